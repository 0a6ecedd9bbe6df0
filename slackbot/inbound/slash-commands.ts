import { slackThreadKey } from "../../protocol/api/fields.ts";
import { LIMITS } from "../../protocol/api/limits.ts";
import { parseSlackLink } from "../../protocol/api/slack-link.ts";
import { readMessage } from "../read/message.ts";
import { namesIn } from "../read/names.ts";
import { markdownMessage, plain } from "../render/blocks.ts";
import { inlineCode } from "../render/escape.ts";
import { splitMarkdown } from "../render/split.ts";
import { LIST_LENGTH, renderGoals, renderHelp, renderReleasePicker } from "../render/threads.ts";
import { withoutIds } from "../render/words.ts";
import { slackCode } from "../slack/errors.ts";
import type { Job } from "../work/job.ts";
import { whisper } from "../work/whisper.ts";
import { Writer } from "../work/writer.ts";
import { ask } from "./ask.ts";
import { readChoice } from "./assign.ts";
import { onConnectionsCommand } from "./connections.ts";
import { releaseFromOutside } from "./controls.ts";
import type { SlashCommand } from "./inbound.ts";
import { onMemoryCommand } from "./memory.ts";
import { openSetup } from "./setup.ts";
import { onSignInCommand } from "./sign-in.ts";

export async function onSlashCommand(job: Job, typed: SlashCommand): Promise<void> {
  const {
    BOBBIN_SLACK_GOAL_COMMAND: goal,
    BOBBIN_SLACK_RELEASE_COMMAND: release,
    BOBBIN_SLACK_SETUP_COMMAND: setup,
  } = job.settings;
  const name = typed.command.toLowerCase();
  const text = typed.text.trim();
  const reply = (words: string): Promise<void> => whisper(job, typed, plain(words));
  if (name !== goal && name !== release) {
    if (name === setup) return openSetup(job, typed);
    if (name === "/memory") return onMemoryCommand(job, typed, typed.text);
    if (name === "/signin") return onSignInCommand(job, typed, text);
    if (name === "/connections") return onConnectionsCommand(job, typed);
    return reply(
      `My commands are \`${goal}\`, \`${release}\`, \`${setup}\`, \`/memory\`, \`/signin\` and \`/connections\`.`,
    );
  }
  if (/^help$/i.test(text)) return whisper(job, typed, renderHelp(job.self.name, await job.api.catalog()));
  if (name === release && text) {
    const thread = parseSlackLink(text);
    if (thread) return releaseFromOutside(job, typed, thread);
    return reply(
      `That is not a link to a thread. Use _Copy link_ on one of its messages, or \`${release}\` alone to pick one.`,
    );
  }

  if (!(await job.directory.isMember(typed.channel, typed.user))) return reply(notHere(job));
  const prefix = slackThreadKey(typed.channel, "");
  if (name === release) {
    const { threads, has_more } = await job.api.threads({ prefix, active: true, limit: LIST_LENGTH });
    if (threads.length === 0) return reply("This channel has no live threads.");
    return whisper(job, typed, renderReleasePicker(job.self.workspaceUrl, threads, has_more));
  }
  if (/^clear$/i.test(text))
    return reply(`To drop a goal, write ${inlineCode(`@${job.self.name} /goal clear`, 100)} in its thread.`);
  if (text) return openGoal(job, typed);
  const { goals } = await job.api.goals({ prefix, limit: LIST_LENGTH });
  if (goals.length === 0) return reply(`This channel has no goals. To start one, write it after \`${goal}\`.`);
  return whisper(job, typed, renderGoals(job.self.workspaceUrl, goals));
}

async function openGoal(job: Job, typed: SlashCommand): Promise<void> {
  const { channel, user } = typed;
  const reply = (words: string): Promise<void> => whisper(job, typed, plain(words));
  const written = { ts: "0.0", text: typed.text };
  const { text: objective, choice } = await readChoice(
    job,
    readMessage(written, await namesIn(job, written)).own.trim(),
  );
  if (!objective) return reply("Say what the goal is, too.");
  if (objective.length > LIMITS.objectiveCharacters)
    return reply(`A goal can be ${LIMITS.objectiveCharacters} characters at most.`);

  const [opening = ""] = splitMarkdown(`🎯 **Goal** from <@${user}>\n\n${withoutIds(objective)}`, {
    [user]: `<@${user}>`,
  });
  const ts = await job.writer.post("root", markdownMessage(opening)).catch((error) => {
    if (slackCode(error) !== "not_in_channel") throw error;
  });
  if (!ts) return reply(notHere(job));
  const thread = { channel, threadTs: ts };
  await ask(
    { ...job, writer: new Writer(job, job.lease, thread) },
    {
      ...thread,
      user,
      threadKey: slackThreadKey(channel, ts),
      message: { ts, user },
      reading: { own: objective, attached: "", files: [] },
      choice,
      isGoal: true,
    },
  );
}

function notHere({ self }: Job): string {
  return `We both need to be in this channel. You can add me with ${inlineCode(`/invite @${self.name}`, 100)}.`;
}
