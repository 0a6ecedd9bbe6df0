import { z } from "zod";
import { ApiError, describeIssues } from "../../../lib/errors.ts";
import { errorMessage } from "../../../lib/text.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import { targetOf } from "../../../protocol/api/origin.ts";
import { repoAddress } from "../../../protocol/api/repo-address.ts";
import { WORKFLOW_LIMITS, type WorkflowSchedule } from "../../../protocol/api/workflows.ts";
import type { Database } from "../../base/db/database.ts";
import { json, sql } from "../../base/db/sql.ts";
import type { AgentTurnInput } from "../builtins.ts";
import { SCHEDULES_TOPIC } from "../topics.ts";
import { deletePersonalSchedule, insertPersonalSchedule, SCHEDULE_COLUMNS } from "./store.ts";
import { nextTick, readTiming, type Timing } from "./timing.ts";

/** When and what, as a person asks for it. The descriptions are written for a model. */
export const scheduleFields = z.object({
  prompt: z
    .string()
    .trim()
    .min(1)
    .max(WORKFLOW_LIMITS.schedulePromptCharacters)
    .describe("What to do each time. It runs in a new conversation, so it must stand alone."),
  repo: z
    .string()
    .max(1024)
    .refine((given) => repoAddress.safeParse(given).success, "must be owner/name or a repository's https URL")
    .optional()
    .describe("owner/name or a URL. Give it if the prompt needs the code: without it, the folder is empty."),
  cron: z.string().max(200).optional().describe("Five fields, such as 0 9 * * 1-5"),
  timezone: z.string().max(100).optional().describe("For cron: an IANA name such as Europe/Paris. The default is UTC."),
  interval: z.string().max(100).optional().describe("In place of cron, such as 30m or 2h"),
  at: z.iso.datetime({ offset: true }).optional().describe("For one time only, such as 2030-01-31T09:00:00+01:00"),
});

type ScheduleRequest = z.infer<typeof scheduleFields>;

const ONCE: Timing = { cron: null, timezone: null, interval_seconds: null };
const TICKS_CHECKED = 64;
const invalid = (message: string): ApiError => new ApiError(422, "INVALID_REQUEST", message);

/** Each tick runs the prompt as a turn of `origin`, and posts the answer there. Asking for the same again adds nothing. */
export async function createSchedule(db: Database, given: ScheduleRequest, origin: Origin): Promise<WorkflowSchedule> {
  const parsed = scheduleFields.safeParse(given);
  if (!parsed.success) throw invalid(describeIssues(parsed.error));

  const owner = origin.requester;
  const { timing, first } = planTicks(parsed.data);
  const target = targetOf(origin.channel ?? "", origin.thread);
  const where =
    target.platform === "slack"
      ? { slack_channel: target.channel, slack_thread_ts: target.thread_ts }
      : { delivery: target };
  const { prompt, repo } = parsed.data;
  const input = json({ prompt, repo, ...where } satisfies AgentTurnInput);

  return db.transaction(async (tx) => {
    await tx.run(sql`select pg_advisory_xact_lock(hashtext(${SCHEDULES_TOPIC}), hashtext(${owner}))`);
    const same = await tx.first<WorkflowSchedule>(sql`
      select ${SCHEDULE_COLUMNS} from workflow_schedules
      where owner = ${owner} and input = ${input} and (${timing !== ONCE} or next_run_at = ${first})
        and (cron, timezone, interval_seconds) is not distinct from (${timing.cron}, ${timing.timezone}, ${timing.interval_seconds})`);
    if (same) return same;
    const owned = await tx.one<{ count: number }>(sql`select count(*) from workflow_schedules where owner = ${owner}`);
    if (owned.count >= WORKFLOW_LIMITS.schedulesPerOwner) {
      const message = `One person may have ${WORKFLOW_LIMITS.schedulesPerOwner} schedules. Cancel one first.`;
      throw new ApiError(409, "TOO_MANY_SCHEDULES", message);
    }
    tx.notify(SCHEDULES_TOPIC);
    return insertPersonalSchedule(tx, origin, input, timing, first);
  });
}

/** With an `owner`, another person's schedule is not found. A run that has already begun goes on. */
export async function cancelSchedule(db: Database, id: string, owner?: string): Promise<void> {
  if (await deletePersonalSchedule(db, id, owner)) return;
  const whose = owner === undefined ? "No person has a" : "You have no";
  throw new ApiError(404, "SCHEDULE_NOT_FOUND", `${whose} schedule with the id ${id}.`);
}

function planTicks({ cron, timezone, interval, at }: ScheduleRequest): { timing: Timing; first: Date | null } {
  if ([cron, interval, at].filter((field) => field !== undefined).length !== 1) {
    throw invalid("Give exactly one of cron, interval and at.");
  }
  const now = new Date();
  if (at) {
    if (new Date(at) <= now) throw invalid(`at: must be in the future. It is now ${now.toISOString()}.`);
    return { timing: ONCE, first: new Date(at) };
  }
  try {
    const timing = readTiming({ cron, timezone, interval }) ?? ONCE;
    const first = nextTick(timing, now);
    checkGaps(timing, first);
    return { timing, first };
  } catch (error) {
    throw invalid(errorMessage(error));
  }
}

function checkGaps(timing: Timing, first: Date | null): void {
  const { scheduleGapMinutes } = WORKFLOW_LIMITS;
  for (let tick = first, count = 0; tick && count < TICKS_CHECKED; count++) {
    const next = nextTick(timing, tick);
    if (next && next.getTime() - tick.getTime() < scheduleGapMinutes * 60_000) {
      throw new Error(`A schedule may run at most once every ${scheduleGapMinutes} minutes.`);
    }
    tick = next;
  }
}
