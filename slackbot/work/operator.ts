import { errorMessage } from "../../lib/text.ts";
import type { Bot } from "../bot.ts";
import { NAME_LISTS } from "../settings.ts";
import { isName } from "../slack/name-book.ts";

/** Logs it, and has the API post it in the operator's channel, once a day for each `topic`. */
export async function tellOperator({ api, log }: Bot, topic: string, text: string): Promise<void> {
  log.warn(text);
  const id = `slack:${new Date().toISOString().slice(0, 10)}:${topic}`.slice(0, 200);
  await api
    .request("POST", "/agent/operator-notices", { body: { id, text } })
    .catch((error) => log.debug(`Cannot tell the operator: ${errorMessage(error)}`));
}

/** A sentence for each name in the settings that stands for nobody. Such a name allows nothing. */
export async function unknownNames({ settings, names }: Pick<Bot, "settings" | "names">): Promise<string[]> {
  const problems: string[] = [];
  for (const setting of NAME_LISTS) {
    for (const name of settings[setting].filter(isName)) {
      const reply = await names.resolve(name);
      if ("problem" in reply) problems.push(`${setting}: ${reply.problem}`);
    }
  }
  return problems;
}

export async function reportUnknownNames(bot: Bot): Promise<void> {
  try {
    for (const problem of await unknownNames(bot)) await tellOperator(bot, problem, problem);
  } catch (error) {
    bot.log.warn(`The names in the Slack settings were not checked: ${errorMessage(error)}`);
  }
}
