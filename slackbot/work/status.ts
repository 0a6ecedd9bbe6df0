import { errorMessage } from "../../lib/text.ts";
import { slackThreadKey } from "../../protocol/api/fields.ts";
import type { Bot } from "../bot.ts";
import { oneLine } from "../render/escape.ts";
import { withoutIds } from "../render/words.ts";
import { slackCode } from "../slack/errors.ts";
import type { Place } from "../slack/message.ts";
import { threadOf } from "./threads.ts";

export type AgentStatus = "processing" | "suspended" | "active";

const TITLE_CHARACTERS = 80;

const unavailable = new WeakSet<Bot["slack"]>();

/** Slack's own status line and Stop button, where the app is declared an agent and the workspace has them. */
export async function setAgentStatus(bot: Bot, { channel, threadTs }: Place, status: AgentStatus): Promise<void> {
  if (!threadTs || !bot.self.scopes.includes("assistant:write") || unavailable.has(bot.slack)) return;
  try {
    // Slack lists sessions by title, and takes it only from the call that creates one.
    const thread = status === "active" ? undefined : await threadOf(bot, slackThreadKey(channel, threadTs));
    const title = oneLine(withoutIds(thread?.title ?? ""), TITLE_CHARACTERS) || undefined;
    await bot.slack.call("agents.sessions.setStatus", (web) =>
      web.agents.sessions.setStatus({ channel_id: channel, thread_ts: threadTs, status, title }),
    );
  } catch (error) {
    if (/^(feature_disabled|unknown_method|missing_scope)$/.test(slackCode(error) ?? "")) unavailable.add(bot.slack);
    bot.log.debug(`Cannot set the agent status: ${errorMessage(error)}`);
  }
}
