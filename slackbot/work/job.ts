import type { Lease } from "../../sdk/front-end/index.ts";
import type { Bot } from "../bot.ts";
import type { Writer } from "./writer.ts";

/** The work on one inbox item or delivery. `writer` writes where it came from, or where it is going. */
export interface Job extends Bot {
  lease: Lease;
  writer: Writer;
}
