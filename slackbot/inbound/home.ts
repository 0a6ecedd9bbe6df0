import type { PersonOverview } from "../../protocol/api/front-ends.ts";
import { renderClosedHome, renderHome } from "../render/home.ts";
import { describeError, ignoreRefusal } from "../slack/errors.ts";
import { refusalOf } from "../work/access.ts";
import { ifAbsent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import type { HomeVisit } from "./inbound.ts";

/** Does what was pressed, if anything, and draws the person's App Home afresh. */
export async function onHome(job: Job, { user, team, action, value = "" }: HomeVisit): Promise<void> {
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
  const view = refusal?.words
    ? renderClosedHome(refusal.words)
    : renderHome(self.workspaceUrl, await api.request<PersonOverview>("GET", person));
  await slack
    .call("views.publish", (web) => web.views.publish({ user_id: user, view }))
    .catch((error) => {
      ignoreRefusal(error);
      job.log.warn({ user }, `Cannot show the App Home: ${describeError(error)}`);
    });
}
