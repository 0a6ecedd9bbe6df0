import { type Loop, startLoop } from "../../lib/timing.ts";
import type { Core } from "../base/core.ts";
import { KEYS_TOPIC } from "../base/topics.ts";
import { forgetReplacedKeys, type InstallKeys } from "./install-keys.ts";

const CHECK_MS = 20_000;

/** Offers this replica's signing key, and from then on signs with whichever is in force. */
export async function shareSigningKey({ tokens }: Pick<Core, "tokens">, keys: InstallKeys): Promise<void> {
  await keys.offer("signing key", "BOBBIN_SIGNING_KEY", tokens.ownKey);
  await tokens.follow(async () => (await keys.read("signing key")).map(({ secret }) => secret));
}

export function watchKeys({ db, bus, log, tokens }: Pick<Core, "db" | "bus" | "log" | "tokens">): Loop {
  const loop = startLoop({
    everyMs: CHECK_MS,
    pass: () => forgetReplacedKeys(db).then(() => tokens.reload()),
    onError: (error) => log.warn({ err: error }, "The signing keys could not be read"),
  });
  bus.on(KEYS_TOPIC, null, loop.wake);
  return loop;
}
