// The process of one job. It is also what a tool imports as `bobbin/sdk`, so it must not await at the top level.
import { errorMessage } from "../../../lib/text.ts";
import type { Ending } from "../../../protocol/tool-host/link.ts";
import { failureOf, type Order, perform } from "./perform.ts";

export * from "../../../sdk/index.ts";

const send = process.send?.bind(process);
// Some libraries report to whatever process manager seems to be listening, and that would pass for the result.
process.send = undefined;
const flushed = (stream: NodeJS.WriteStream): Promise<unknown> => new Promise((resolve) => stream.write("", resolve));

/** The host ends this process on the first report. */
async function report(ending: Ending): Promise<void> {
  await Promise.all([flushed(process.stdout), flushed(process.stderr)]);
  send?.(ending);
}

process.on("uncaughtException", (error) => report(failureOf(error)));
process.on("unhandledRejection", (error) =>
  report(failureOf(`A promise that nothing awaited failed: ${errorMessage(error)}`)),
);
// Listening also keeps the process up while the tool awaits something that holds nothing open.
process.on("disconnect", () => process.exit());
process.once("message", (order: Order) => perform(order).catch(failureOf).then(report));
