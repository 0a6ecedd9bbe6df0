import type { PersonOverview } from "../../protocol/api/front-ends.ts";
import { type HomeExtras, renderClosedHome, renderHome } from "../render/home.ts";
import { renderSignIn } from "../render/pages.ts";
import { describeError, ignoreRefusal } from "../slack/errors.ts";
import { refusalOf } from "../work/access.ts";
import { ifAbsent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import { connectionsOf, isConnectionAction, pressConnection } from "./connections.ts";
import type { HomeVisit } from "./inbound.ts";
import { signInLink } from "./sign-in.ts";

/** Does what was pressed, if anything, and draws the person's App Home afresh. */
export async function onHome(job: Job, visit: HomeVisit): Promise<void> {
  const { user, team, action, value = "" } = visit;
  const { api, slack, self } = job;
  const person = `/agent/people/${encodeURIComponent(user)}`;
  const refusal = await refusalOf(job, { user, team });
  if (refusal && !refusal.words) return;
  if (!refusal && action === "home_cancel")
    await api.request("DELETE", `${person}/schedules/${encodeURIComponent(value)}`).catch(ifAbsent);
  if (!refusal && action === "home_stop") {
    const turn = await api.execution(value).catch(ifAbsent);
    if (turn?.origin.requester === user) await api.cancel(value);
  }
  // The steps that it belongs to stay on the page behind the form.
  if (!refusal && action === "paste_address") return void (await pressConnection(job, visit));
  const view = refusal?.words
    ? renderClosedHome(refusal.words)
    : renderHome(self.workspaceUrl, await api.request<PersonOverview>("GET", person), await extrasOf(job, visit));
  await slack
    .call("views.publish", (web) => web.views.publish({ user_id: user, view }))
    .catch((error) => {
      ignoreRefusal(error);
      job.log.warn({ user }, `Cannot show the App Home: ${describeError(error)}`);
    });
}

async function extrasOf(job: Job, visit: HomeVisit): Promise<HomeExtras> {
  const hasPages = Boolean(await job.pages.publicUrl());
  const wantsLink = hasPages && visit.action === "home_sign_in";
  return {
    hasPages,
    signInReply: wantsLink ? renderSignIn(await signInLink(job, visit.user), "Sign in") : undefined,
    accountReply: isConnectionAction(visit.action) ? await pressConnection(job, visit) : undefined,
    connections: await connectionsOf(job, visit.user),
  };
}
