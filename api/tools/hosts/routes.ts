import { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import { identifier, okReply, textUpTo } from "../../../protocol/api/fields.ts";
import { linkVersionOf } from "../../../protocol/link-version.ts";
import {
  type Enrolment,
  FAILURE_STATUS,
  type Job,
  TOOL_HOST_LINK_VERSIONS,
  TOOL_HOST_PATHS,
  TOOL_LIMITS,
  type Work,
} from "../../../protocol/tool-host/link.ts";
import type { Caller } from "../../base/auth/callers.ts";
import type { Core } from "../../base/core.ts";
import { sql } from "../../base/db/sql.ts";
import { waitFor } from "../../base/db/wait.ts";
import type { HttpContext, Router } from "../../base/http/router.ts";
import { REPORT_SECONDS } from "./jobs.ts";
import { finishJob, JOBS_TOPIC, startJobs, stopIfIdle } from "./rows.ts";

const POLL_SECONDS = 25;

type HostCore = Pick<Core, "db" | "bus" | "tokens">;

const failure = z.enum(Object.keys(FAILURE_STATUS) as (keyof typeof FAILURE_STATUS)[]);
const outcomeReport = z.object({
  id: identifier,
  ending: z.union([
    z.object({ json: textUpTo(TOOL_LIMITS.resultBytes) }),
    z.object({ failure, message: textUpTo(TOOL_LIMITS.errorBytes) }),
  ]),
  log: z.string().max(TOOL_LIMITS.logBytes),
});

/** What a tool host asks; see protocol/tool-host/link.ts. A host is told only of its own jobs and their code. */
export function hostRoutes(
  router: Router,
  core: HostCore,
  caPemOf: (sandboxId: string) => Promise<string>,
  idleSeconds: number,
): void {
  const { db, bus, tokens } = core;
  const internal = { internal: true, reply: z.unknown() };

  router.json(
    `POST ${TOOL_HOST_PATHS.enrol}`,
    { ...internal, summary: "Trade an enrolment token for a credential" },
    async ({ c, caller }): Promise<Enrolment> => {
      const sandboxId = hostOf(caller, c);
      return { credential: tokens.issue("runner", { sandboxId }), caPem: await caPemOf(sandboxId) };
    },
  );

  router.json(
    `POST ${TOOL_HOST_PATHS.work}`,
    {
      ...internal,
      summary: "Wait for jobs to start or drop",
      body: z.object({ holding: z.array(identifier).max(1000) }),
    },
    async ({ c, caller, body, signal }): Promise<Work> => {
      const key = hostOf(caller, c);
      const timeoutMs = Math.min(POLL_SECONDS, idleSeconds) * 1000;
      const waiting = { topic: JOBS_TOPIC, key, timeoutMs, signal, dueInMs: async () => null };
      const work = await waitFor(bus, waiting, () => findWork(core, key, body.holding));
      if (work) return work;
      if (signal.aborted) throw new ApiError(503, "STOPPING", "This replica is stopping.");
      await stopIfIdle(db, key, idleSeconds);
      return { start: [], drop: [] };
    },
  );

  router.raw(
    `POST ${TOOL_HOST_PATHS.code}`,
    { ...internal, summary: "Fetch a job's code", body: z.object({ id: identifier }) },
    async ({ c, caller, body }) => {
      const row = await db.first<{ code: Uint8Array<ArrayBuffer> }>(sql`
        select code from tool_code where id = ${body.id}
          and id in (select code_id from tool_jobs where runtime_id = ${hostOf(caller, c)})`);
      if (!row) throw new ApiError(404, "NOT_FOUND", "No job of this host has that code.");
      return new Response(row.code);
    },
  );

  router.json(
    `POST ${TOOL_HOST_PATHS.outcome}`,
    // JSON text within JSON can take twice the room.
    {
      ...internal,
      summary: "Report a job's end",
      body: outcomeReport,
      maxBodyBytes: 3 * TOOL_LIMITS.resultBytes,
      reply: okReply,
    },
    async ({ c, caller, body: { id, ...outcome } }) => {
      await db.transaction((tx) => finishJob(tx, hostOf(caller, c), id, outcome));
      return { ok: true } as const;
    },
  );
}

/** A host should hold the oldest of its open jobs, as many as it may run at once. */
async function findWork({ db, tokens }: HostCore, sandboxId: string, holding: string[]): Promise<Work | undefined> {
  const open = await db.rows<{ id: string }>(sql`
    select id from tool_jobs where runtime_id = ${sandboxId} and outcome is null and expires_at > now()
    order by seq limit ${TOOL_LIMITS.callsAtOnce}`);
  const wanted = open.map(({ id }) => id);
  const drop = holding.filter((id) => !wanted.includes(id));
  const fresh = wanted.filter((id) => !holding.includes(id));
  if (fresh.length === 0) return drop.length > 0 ? { start: [], drop } : undefined;

  const rows = await startJobs(db, sandboxId, fresh);
  const start = rows.map(({ id, code_id, task, claims, timeout_ms }): Job => {
    const lifeSeconds = timeout_ms / 1000 + REPORT_SECONDS;
    const token = claims && tokens.issue("tool_call", { ...claims, sandboxId, callId: id }, lifeSeconds);
    return { id, codeId: code_id, task: JSON.parse(task), timeoutMs: timeout_ms, token };
  });
  return { start, drop };
}

/** The sandbox that asks, once its link version is known to be one that this API speaks. */
function hostOf(caller: Caller, { env }: HttpContext): string {
  linkVersionOf(env.incoming.headers, TOOL_HOST_LINK_VERSIONS);
  if (caller.kind === "tool_host" || caller.kind === "tool_host_enrolment") return caller.sandboxId;
  throw new ApiError(403, "FORBIDDEN", "Only a tool host may ask this.");
}
