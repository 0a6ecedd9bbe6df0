import { type Loop, startLoop } from "../../../lib/timing.ts";
import { jobLog } from "../../../protocol/api/job-limits.ts";
import { type JobEnd, jobEnd, jobEndReply, jobReply, jobRequest } from "../../../protocol/api/jobs.ts";
import { type Caller, requireThread } from "../../base/auth/callers.ts";
import type { Core, Subject } from "../../base/core.ts";
import { seconds, sql } from "../../base/db/sql.ts";
import { SUPERVISOR_TOPIC } from "../../base/topics.ts";
import { type LockedThread, withThread } from "../threads/lock.ts";
import { wakeThread } from "../turns/wake.ts";
import { endJob, startJob } from "./changes.ts";

const SLOW_POLL_MS = 60_000;
const LOST = "did not finish, because its sandbox was stopped.";

/** Background jobs: commands that outlast their turn, and whose end wakes the thread. */
export function createJobs(core: Core): Subject {
  const { db, bus, log } = core;
  let loop: Loop | undefined;
  return {
    routes(router): void {
      router.json(
        "POST /agent/threads/{key}/jobs",
        { summary: "The agent's word that it starts a background job", body: jobRequest, reply: jobReply },
        ({ caller, params, body }) => {
          requireThread(caller, params.key);
          return withThread(db, params.key, async (thread) => ({
            id: await startJob(thread, sandboxOf(caller), body.command),
          }));
        },
      );
      router.json(
        "POST /agent/threads/{key}/jobs/{id}/end",
        { summary: "A background job's result, which wakes its thread", body: jobEnd, reply: jobEndReply },
        ({ caller, params, body }) => {
          requireThread(caller, params.key);
          return withThread(db, params.key, async (thread) => ({
            execution_id: (await wakeWith(thread, params.id, describeEnd(body))) ?? null,
          }));
        },
      );
    },
    start(): void {
      const onError = (err: unknown): void => log.warn({ err }, "Lost background jobs could not be reported yet");
      loop = startLoop({ everyMs: SLOW_POLL_MS, pass: () => endLostJobs(core), onError });
      bus.on(SUPERVISOR_TOPIC, null, loop.wake);
    },
    stop: () => loop?.stop(),
  };
}

const sandboxOf = (caller: Caller): string => (caller.kind === "agent" ? caller.sandboxId : "");

/** Text from the sandbox is indented, so that no line of it can pass for a person's or for Bobbin's. */
const indented = (text: string): string => text.trimEnd().replace(/^/gm, "    ");

function describeEnd({ exit_code, output }: JobEnd): string {
  const printed = output.trim() ? `The end of its output:\n\n${indented(output)}` : "It printed nothing.";
  return `ended with exit code ${exit_code}. ${printed}`;
}

async function wakeWith(thread: LockedThread, id: string, outcome: string): Promise<string | undefined> {
  const job = await endJob(thread, id);
  if (!job) return undefined;
  const text = `Your background job\n\n${indented(job.command)}\n\n${outcome}\n\nIts log is ~/${jobLog(id)}.`;
  return wakeThread(thread, { id, turnId: job.execution_id, text });
}

/** One that ran until its sandbox was suspended was most likely a server, for which nobody waits. */
async function endLostJobs({ db, settings }: Core): Promise<void> {
  const lost = await db.rows<{ id: string; thread_key: string; is_awaited: boolean }>(sql`
    select j.id, j.thread_key, j.started_at > now() - ${seconds(settings.BOBBIN_IDLE_SECONDS)} and exists (
      select from assignments a where (a.thread_key, a.generation) = (j.thread_key, j.generation) and released_at is null
    ) as is_awaited
    from jobs j where not exists (select from runtimes r where r.id = j.runtime_id and state in ('starting', 'live'))`);
  for (const { id, thread_key, is_awaited } of lost) {
    await withThread(db, thread_key, async (thread) => {
      await (is_awaited ? wakeWith(thread, id, LOST) : endJob(thread, id));
    });
  }
}
