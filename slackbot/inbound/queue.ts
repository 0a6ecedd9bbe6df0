import { ApiError } from "../../lib/errors.ts";
import { type InboxItem, type Lease, PermanentError } from "../../sdk/front-end/index.ts";
import type { Bot } from "../bot.ts";
import { speakerName } from "../read/names.ts";
import { excerpt, plain, privateWords } from "../render/blocks.ts";
import { describeError, isPermanent, ThreadGoneError } from "../slack/errors.ts";
import { type Refusal, refusalOf } from "../work/access.ts";
import type { Job } from "../work/job.ts";
import { tellOperator } from "../work/operator.ts";
import { privately, whisper } from "../work/whisper.ts";
import { Writer } from "../work/writer.ts";
import { onAlert } from "./alerts.ts";
import { onClick } from "./clicks.ts";
import { isConnectionAction, onConnectionClick } from "./connections.ts";
import { onNativeStop, releaseFromOutside } from "./controls.ts";
import { isFollowed } from "./follow.ts";
import { onHome } from "./home.ts";
import type { Inbound } from "./inbound.ts";
import { onMessage } from "./message.ts";
import { warnOfSecret } from "./pasted-secret.ts";
import { openSetup, saveSetup } from "./setup.ts";
import { onSlashCommand } from "./slash-commands.ts";

/** With the API's backoff this is two minutes: long enough for a hiccup, and short enough to still matter. */
const MAX_ATTEMPTS = 8;

export async function onInboxItem(bot: Bot, item: InboxItem, lease: Lease): Promise<void> {
  const inbound = item.payload as unknown as Inbound;
  const writer = new Writer(bot, lease, { channel: inbound.channel, threadTs: inbound.threadTs });
  const job = { ...bot, lease, writer };
  try {
    await dispatch(job, inbound);
  } catch (error) {
    if (lease.signal.aborted) throw error;
    await report(job, inbound, error, item.attempt_count >= MAX_ATTEMPTS);
  }
}

async function dispatch(job: Job, inbound: Inbound): Promise<void> {
  if (inbound.kind === "home") return onHome(job, inbound);
  if (inbound.kind === "alert") return void (await onAlert(job, inbound));
  if (
    inbound.kind === "message" &&
    !inbound.addressed &&
    !(await job.lease.once("followed", () => isFollowed(job, inbound)))
  )
    return;
  const message = inbound.kind === "message" ? inbound.message : undefined;
  // An account is connected from a direct message, even where the bot takes no requests in those.
  const isAccount = inbound.kind === "click" && isConnectionAction(inbound.action);
  const refusal = await refusalOf(job, { ...inbound, message, ...(isAccount && { channel: undefined }) });
  if (refusal) return refuse(job, inbound, refusal);
  if ((inbound.kind === "message" || inbound.kind === "command") && (await warnOfSecret(job, inbound))) return;
  switch (inbound.kind) {
    case "message":
      return onMessage(job, inbound);
    case "command":
      return onSlashCommand(job, inbound);
    case "click":
      if (isAccount) return onConnectionClick(job, inbound);
      return inbound.action === "open_setup" ? openSetup(job, inbound) : onClick(job, inbound);
    case "setup":
      return saveSetup(job, inbound);
    case "release_shortcut":
      return releaseFromOutside(job, inbound, inbound);
    case "stop":
      return onNativeStop(job, inbound);
  }
}

async function refuse(job: Job, inbound: Inbound, { reason, words, appId }: Refusal): Promise<void> {
  const { user, channel } = inbound;
  if (inbound.kind === "message" && !inbound.addressed) return;
  job.log.info({ user, channel }, `Ignored, because ${reason}`);
  if (inbound.kind === "message" && appId) {
    if (!inbound.message.thread_ts && (await onAlert(job, inbound))) return;
    const name = (await speakerName(job, inbound.message)).replace(/[^\p{L}\p{N} ()_-]/gu, "").slice(0, 80);
    const text = `${name} wrote to Bobbin in ${channel}, and was ignored. To let it start turns, add \`${appId}\` to \`BOBBIN_SLACK_ALLOWED_BOTS\`.`;
    return tellOperator(job, appId, text);
  }
  if (words) await whisper(job, privately(inbound), plain(words));
}

/** A refusal by the API is shown and not tried again. Anything else is tried again, and shown only on the last try. */
async function report(job: Job, inbound: Inbound, error: unknown, isLastTry: boolean): Promise<void> {
  if (error instanceof ThreadGoneError) return;
  const tell = async (words: string): Promise<void> => {
    // Nobody is told of a failure with a message that may not have been for the bot.
    const isForBot =
      inbound.kind === "message" ? inbound.addressed || job.lease.read("followed") : job.lease.read("skipped") === null;
    if (inbound.kind === "home") job.log.warn({ user: inbound.user }, words);
    else if (inbound.kind === "message" || inbound.kind === "alert") {
      if (isForBot) await job.writer.post("failure", plain(excerpt(words)));
    } else await whisper(job, inbound, privateWords(words));
  };
  if (isRefusal(error)) return tell(`⚠️ ${error.message}`);
  if (!isLastTry && !isPermanent(error)) throw error;
  await tell(`⚠️ **I could not take that in**\n\n${describeError(error)}\n\nPlease try again.`);
  throw new PermanentError(describeError(error), { cause: error });
}

/** These arise when something else changed the thread meanwhile. */
const RACES = new Set(["ASSIGNMENT_GENERATION_STALE", "NO_ACTIVE_ASSIGNMENT", "LEASE_LOST"]);

function isRefusal(error: unknown): error is ApiError {
  return error instanceof ApiError && error.status < 500 && error.status !== 401 && !RACES.has(error.code);
}
