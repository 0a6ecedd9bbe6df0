import { slackThreadKey } from "../../protocol/api/fields.ts";
import { parseSlackLink } from "../../protocol/api/slack-link.ts";
import { threadPagePath } from "../../protocol/console/thread-id.ts";
import { plain, type Rendered } from "../render/blocks.ts";
import { inlineCode } from "../render/escape.ts";
import { renderSignIn, renderSignInOffer, type SignInLink } from "../render/pages.ts";
import type { Job } from "../work/job.ts";
import { threadOf } from "../work/threads.ts";
import { privately, whisper } from "../work/whisper.ts";
import type { Click, Said, SlashCommand } from "./inbound.ts";

const THREAD_PAGE = /\/console\/t\/[\w-]{1,64}/;

export async function signInLink(job: Job, user: string, next?: string): Promise<SignInLink> {
  return job.pages.signInLink(user, (await job.directory.person(user)).name, next);
}

/** `/signin` goes on to the page or the Slack thread whose address follows it, or else to the thread that it was said in. */
export async function onSignInCommand(job: Job, from: SlashCommand | Said, rest: string): Promise<void> {
  const reply = (message: Rendered): Promise<void> => whisper(job, privately(from), message);
  if (!(await job.pages.publicUrl())) {
    const diff = inlineCode(`@${job.self.name} /diff`, 100);
    return reply(
      plain(`I have no public address, so there is no page to sign in to. In a thread, ${diff} shows its changes.`),
    );
  }
  const linked = parseSlackLink(rest);
  const named =
    THREAD_PAGE.exec(rest)?.[0] ?? (linked && threadPagePath(slackThreadKey(linked.channel, linked.threadTs)));
  if (rest.trim() && !named)
    return reply(plain("That is not the address of a thread. Give one, or write `/signin` alone."));
  const here = from.threadTs && slackThreadKey(from.channel, from.threadTs);
  const next = named ?? (here && (await threadOf(job, here)) ? threadPagePath(here) : undefined);
  return reply(renderSignIn(await signInLink(job, from.user, next), next ? "Sign in and open the thread" : "Sign in"));
}

/** Slack has opened the page, but nothing here can tell whether that browser is signed in. */
export async function offerSignIn(job: Job, click: Click): Promise<void> {
  if (!(await job.pages.publicUrl())) return;
  await whisper(job, click, renderSignInOffer(await signInLink(job, click.user, threadPagePath(click.value))));
}
