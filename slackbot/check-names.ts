import { pino } from "pino";
import type { Environment } from "../lib/settings.ts";
import { readSlackbotSettings } from "./settings.ts";
import { identify } from "./slack/identity.ts";
import { isName, NameBook } from "./slack/name-book.ts";
import { Slack } from "./slack/web.ts";
import { unknownNames } from "./work/operator.ts";

/** A sentence for each `#channel` or `@person` in the settings that Slack does not know. */
export async function checkNames(env: Environment): Promise<string[]> {
  const settings = readSlackbotSettings(env);
  const slack = new Slack(settings, pino({ level: "silent" }), AbortSignal.timeout(120_000));
  const names = new NameBook(slack, await identify(slack));
  const problems = await unknownNames({ settings, names });
  const operator = env.BOBBIN_OPERATOR_CHANNEL?.trim() ?? "";
  if (operator.startsWith("@")) return [...problems, "BOBBIN_OPERATOR_CHANNEL must be a channel: an id, or #name."];
  const reply = isName(operator) && (await names.resolve(operator));
  return reply && "problem" in reply ? [...problems, `BOBBIN_OPERATOR_CHANNEL: ${reply.problem}`] : problems;
}
