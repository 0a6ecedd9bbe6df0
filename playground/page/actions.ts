import { once } from "node:events";
import { z } from "zod";
import type { Ack } from "../slack/delivery/transport.ts";
import { IDS, type Message, type PlaygroundSlack } from "../slack/index.ts";
import type { Viewpoint } from "./render/panes.ts";

const COMMAND_ANSWER_MS = 5000;

const viewpointFields = z.object({
  role: z.enum(["you", "teammate"]),
  conversation: z.enum(["general", "direct", "home"]),
  thread: z.string(),
});

export function readViewpoint({ workspace }: PlaygroundSlack, fields: unknown): Viewpoint {
  const { role, conversation, thread } = viewpointFields.parse(fields);
  const user = IDS[role];
  return {
    user,
    thread,
    isHome: conversation === "home",
    channel: conversation === "direct" ? workspace.directChannel(user).id : IDS.general,
  };
}

/** Something a person does on the page. It may name a thread to open. */
type Action = (slack: PlaygroundSlack, at: Viewpoint, form: FormData) => Promise<{ thread?: string }>;

const field = (form: FormData, name: string): string => String(form.get(name) ?? "").replaceAll("\r\n", "\n");

function requireAck(ack: Ack): object {
  if (!ack.ok) throw new Error(`Bobbin did not answer (${ack.reason}).`);
  return {};
}

function linkNames({ workspace }: PlaygroundSlack, text: string): string {
  return text.replace(/`[^`]*`|(?<![\w<])@(\w+)/g, (typed, name?: string) => {
    const user = [...workspace.users.values()].find((each) => each.name.toLowerCase() === name?.toLowerCase());
    return user ? `<@${user.id}>` : typed;
  });
}

/** A command may be answered with a new thread, which the page then opens. */
async function runCommand(slack: PlaygroundSlack, line: string, from: Omit<Viewpoint, "thread">): ReturnType<Action> {
  const signal = AbortSignal.timeout(COMMAND_ANSWER_MS);
  const posted = once(slack.workspace, "posted", { signal }).catch(() => []);
  requireAck(await slack.command(line, from));
  const [post]: (Message | undefined)[] = await posted;
  const isNewThread = post?.user === IDS.botUser && post.channel === from.channel && !post.thread_ts && !post.visibleTo;
  return isNewThread ? { thread: post.ts } : {};
}

export const ACTIONS: Record<string, Action> = {
  async say(slack, { user, channel, thread }, form) {
    const text = linkNames(slack, field(form, "text").trim());
    if (text.startsWith("/")) {
      if (thread) throw new Error("Slack has no slash commands inside threads. Put @Bobbin before the command.");
      return runCommand(slack, text, { user, channel });
    }
    const chosen = form.getAll("file").flatMap((file) => (typeof file === "string" || !file.name ? [] : [file]));
    if (!text && chosen.length === 0) return {};
    const files = await Promise.all(
      chosen.map(async (file) => ({ name: file.name, content: Buffer.from(await file.arrayBuffer()) })),
    );
    const { ts } = await slack.say(text, { user, channel, files, ...(thread && { thread: { channel, ts: thread } }) });
    const forBobbin = channel !== IDS.general || text.includes(IDS.botUser);
    return forBobbin && !thread ? { thread: ts } : {};
  },
  async home(slack, { user }) {
    await slack.openHome(user);
    return {};
  },
  async submit(slack, { user }, form) {
    const names = [...form.keys()].filter((name) => name.startsWith("input:"));
    const entered = names.map((name) => [name.slice("input:".length), form.getAll(name).map(String)]);
    return requireAck(await slack.submit(Object.fromEntries(entered), user));
  },
  async close({ workspace }, { user }) {
    workspace.views.forms.delete(user);
    workspace.emit("changed");
    return {};
  },
  async click(slack, { user, channel, isHome }, form) {
    if (isHome)
      return requireAck(await slack.clickHome(field(form, "control"), { user, blockId: field(form, "block") }));
    const message = { channel, ts: field(form, "ts") };
    return requireAck(await slack.click(message, field(form, "control"), { user, blockId: field(form, "block") }));
  },
  async stop(slack, { user, channel, thread }) {
    await slack.pressStop({ channel, ts: thread }, user);
    return {};
  },
};
