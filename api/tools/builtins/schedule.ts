import { z } from "zod";
import { identifier } from "../../../protocol/api/fields.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import type { WorkflowSchedule } from "../../../protocol/api/workflows.ts";
import { isPerson } from "../../base/auth/callers.ts";
import type { Core } from "../../base/core.ts";
import { handedDown, openChannel } from "../../conversations/origin.ts";
import { cancelSchedule, createSchedule, scheduleFields } from "../../workflows/schedules/personal.ts";
import { listSchedules } from "../../workflows/schedules/store.ts";
import type { Tool } from "../tool.ts";
import { defineBuiltin, refusal } from "./define.ts";

export function scheduleTool({ db }: Pick<Core, "db">): Tool {
  return defineBuiltin({
    name: "schedule",
    description:
      "Recurring and one-off tasks of the person who is asking. Use it and not cron: your sandbox stops when idle.",
    placeOf({ scope: { origin, requester } }): { owner: string; channel: string; origin: Origin } {
      const channel = openChannel(origin);
      if (origin && channel && requester && isPerson(requester)) return { owner: requester, channel, origin };
      throw refusal("schedule works only when a person asks in a Slack thread.");
    },
    methods: {
      create: {
        description:
          "Runs a prompt later or regularly, and posts each answer in this channel. Give one of cron, interval and at. " +
          "Tell the person the time zone that you used, and the first run's time.",
        input: scheduleFields.extend({
          timezone: scheduleFields.shape.timezone.describe(
            "For cron: an IANA name such as Europe/Paris. The default is the person's own zone, or UTC if it is unknown.",
          ),
          in_thread: z.boolean().default(false).describe("Post in this thread, as suits a reminder"),
        }),
        async run({ in_thread, ...fields }, { origin }) {
          const thread = in_thread ? origin.thread : null;
          const timezone = fields.timezone ?? (fields.cron ? origin.timezone : undefined);
          return view(await createSchedule(db, { ...fields, timezone }, { ...handedDown(origin, null), thread }));
        },
      },
      list: {
        description: "Lists this person's schedules.",
        readOnly: true,
        async run(_input, { owner, channel }) {
          // The answer is seen by this channel, and another may be private.
          return (await listSchedules(db, owner)).map((schedule) =>
            view(schedule.channel === channel ? schedule : { ...schedule, prompt: "(shown in its own channel)" }),
          );
        },
      },
      cancel: {
        description: "Cancels one of this person's schedules.",
        input: z.object({ schedule_id: identifier }),
        async run({ schedule_id }, { owner }) {
          await cancelSchedule(db, schedule_id, owner);
          return { cancelled: schedule_id };
        },
      },
    },
  });
}

function view(schedule: WorkflowSchedule): object {
  const { workflow_name: _name, owner: _owner, channel: _channel, created_at: _created, ...shown } = schedule;
  return Object.fromEntries(Object.entries(shown).filter(([, value]) => value !== null));
}
