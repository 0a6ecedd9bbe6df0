import { operatorOrigin } from "../../api/conversations/origin.ts";
import { createSchedule } from "../../api/workflows/schedules/personal.ts";

/** A schedule as `owner` would have made it in a Slack channel. */
export function scheduleInSlack(db, { owner, slackChannel, ...fields }) {
  return createSchedule(db, fields, { ...operatorOrigin(owner), platform: "slack", channel: slackChannel });
}
