import type { ModalView } from "@slack/types";
import type { ChannelSetup, ChannelSetupReply } from "../../protocol/api/front-ends.ts";
import { NEWER_SCOPE } from "../check.ts";
import { plain, quiet } from "../render/blocks.ts";
import { inlineCode } from "../render/escape.ts";
import { describeSetup, renderSetupForm, renderSetupNotice } from "../render/setup.ts";
import { ignoreRefusal, slackCode } from "../slack/errors.ts";
import { messagesIn } from "../slack/history.ts";
import { isOwn } from "../slack/identity.ts";
import type { Job } from "../work/job.ts";
import { type Listener, whisper } from "../work/whisper.ts";
import type { SetupSubmission } from "./inbound.ts";

/** How far back the form looks for the apps that post in the channel. */
const MESSAGES_SEARCHED = 200;

const pathOf = (channel: string): string => `/agent/channels/${encodeURIComponent(channel)}/setup`;

export function setupOf({ api }: Job, channel: string): Promise<ChannelSetupReply> {
  return api.request("GET", pathOf(channel));
}

/** Slack allows three seconds to open a form, so it opens empty and is filled in afterwards. */
export async function openSetup(job: Job, by: Listener & { triggerId?: string }): Promise<void> {
  const { slack, lease } = job;
  const view_id = await lease.once("form", async () => {
    const view = renderSetupNotice("One moment…");
    const opening = slack.call("views.open", (web) => web.views.open({ trigger_id: by.triggerId ?? "", view }));
    const opened = await opening.catch((error) => {
      if (!/trigger/.test(slackCode(error) ?? "")) throw error;
    });
    return opened?.view?.id ?? null;
  });
  if (!view_id) return whisper(job, by, plain("I was too slow to open the form. Please try again."));
  const view = await formFor(job, by);
  // They may have closed it.
  await slack
    .call("views.update", (web) => web.views.update({ view_id, view }))
    .catch((error) => {
      if (slackCode(error) !== "not_found") throw error;
    });
}

async function formFor(job: Job, by: Listener): Promise<ModalView> {
  const refusal = await whyNot(job, by);
  if (refusal) return renderSetupNotice(refusal);
  const current = await setupOf(job, by.channel);
  return renderSetupForm(by.channel, current, await appsIn(job, by.channel, current.setup.watch));
}

export async function saveSetup(job: Job, submitted: SetupSubmission): Promise<void> {
  const { channel, user } = submitted;
  const refusal = await whyNot(job, submitted);
  if (refusal) return whisper(job, submitted, plain(refusal));
  const setup = { ...submitted.setup, watch: submitted.setup.watch ?? (await setupOf(job, channel)).setup.watch };
  await job.api.request("PUT", pathOf(channel), { body: { ...setup, user_id: user } });
  // It changes everybody's threads, so everybody is told.
  await job.writer.post("setup", quiet(describeSetup(user, setup)));
}

async function whyNot(
  { settings, directory, names, self }: Job,
  { channel, user }: Listener,
): Promise<string | undefined> {
  const allowed = settings.BOBBIN_SLACK_SETUP_USERS;
  const { standing, isAdmin } = await directory.person(user);
  const may =
    allowed.length === 0
      ? standing === "member"
      : (isAdmin && allowed.includes("admins")) || (await names.holds(allowed, user));
  if (!may) return "You are not among those who may set up a channel. Whoever runs me can change that.";
  if ((await directory.isMember(channel, user)) && (await directory.isMember(channel, self.userId))) return undefined;
  return `We both need to be in this channel. You can add me with ${inlineCode(`/invite @${self.name}`, 100)}.`;
}

async function appsIn(
  job: Job,
  channel: string,
  watched: ChannelSetup["watch"],
): Promise<ChannelSetup["watch"] | string> {
  const { slack, self, settings, lease } = job;
  if (settings.BOBBIN_SLACK_FOLLOW_THREADS === false || !self.scopes.includes(NEWER_SCOPE))
    return "To watch this channel for alerts, I need to hear all its messages. Whoever runs me can arrange that.";
  const apps = new Map(watched.map(({ id, name }) => [id, name]));
  const search = async (): Promise<void> => {
    let left = MESSAGES_SEARCHED;
    for await (const message of messagesIn(slack, { channel }, { signal: lease.signal })) {
      const { bot_id, bot_profile, username } = message;
      if (bot_id && !isOwn(self, message)) apps.set(bot_id, bot_profile?.name ?? username ?? bot_id);
      if (--left === 0) break;
    }
  };
  if (!channel.startsWith("D")) await search().catch(ignoreRefusal);
  if (apps.size === 0) return "Once an app has posted here, you can have me look into its alerts.";
  return [...apps].map(([id, name]) => ({ id, name }));
}
