import { z } from "zod";
import { type Loop, startLoop } from "../../lib/timing.ts";
import { WORKSPACE_LIMITS as LIMITS } from "../../protocol/api/workspace-limits.ts";
import { READS_PATH } from "../../protocol/runner/link-constants.ts";
import { readAnswer } from "../../protocol/runner/reads.ts";
import type { Caller } from "../base/auth/callers.ts";
import type { Core, Subject } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import { waitFor } from "../base/db/wait.ts";
import type { Router } from "../base/http/router.ts";
import type { RunnerEnd } from "../sandboxes/link/runner-end.ts";
import { answerRead, claimRead, deleteAbandonedReads, READ_TOPIC } from "./changes.ts";
import { suspendOutdated } from "./holder.ts";
import { workspaceRoutes } from "./routes.ts";

type Needs = Pick<Core, "db" | "bus" | "log">;

const SWEEP_MS = 60_000;
const OUTDATED =
  "This thread's sandbox began before Bobbin was upgraded. Its files can be shown once its turn and its jobs have ended.";

export function createWorkspaces(core: Needs): Subject {
  let loop: Loop | undefined;
  return {
    routes(router): void {
      workspaceRoutes(router, core);
      sandboxSide(router, core);
    },
    start(): void {
      loop = startLoop({
        everyMs: SWEEP_MS,
        pass: () => deleteAbandonedReads(core.db),
        onError: (error) => core.log.debug({ err: error }, "Abandoned reads could not be deleted"),
      });
    },
    async stop(): Promise<void> {
      await loop?.stop();
    },
  };
}

/** Tells a runner whenever a read waits for it. Returns the function that stops this. */
export function announceReads({ db, bus, log }: Needs, runner: RunnerEnd, canRead: boolean): () => void {
  const { sandboxId } = runner;
  const standIn = async (): Promise<void> => {
    const isWanted = await db.first(sql`
      select from workspace_reads w join runtimes r using (volume_id) where r.id = ${sandboxId} and answer is null`);
    if (!isWanted || (await suspendOutdated(db, sandboxId))) return;
    await answerRead(db, sandboxId, null, { kind: "refusal", code: "SANDBOX_OUTDATED", message: OUTDATED });
  };
  return bus.on(READ_TOPIC, sandboxId, (_, isReconnect) => {
    // Whoever waits signals again soon, so there is no need to wake every runner.
    if (isReconnect) return;
    if (canRead) runner.send({ type: "reads" });
    else standIn().catch((err) => log.debug({ err }, "A read of an outdated sandbox is delayed"));
  });
}

function sandboxSide(router: Router, { db, bus }: Needs): void {
  const sandboxOf = (caller: Caller): string => ("sandboxId" in caller ? caller.sandboxId : "");
  router.json(
    `POST ${READS_PATH}/claim`,
    {
      summary: "Take the next read of this sandbox's workspace",
      internal: true,
      body: z.object({ wait_seconds: z.number().min(0).max(30) }),
      reply: z.object({ reads: z.array(z.unknown()) }),
    },
    async ({ caller, body, signal }) => {
      const wait = { topic: READ_TOPIC, key: sandboxOf(caller), timeoutMs: body.wait_seconds * 1000, signal };
      const reads = await waitFor(bus, wait, async () => {
        const claimed = await claimRead(db, sandboxOf(caller));
        return claimed.length > 0 ? claimed : undefined;
      });
      return { reads: reads ?? [] };
    },
  );
  router.json(
    `POST ${READS_PATH}/{id}/answer`,
    { summary: "Answer a read", internal: true, body: readAnswer, maxBodyBytes: LIMITS.answerBytes, reply: z.object() },
    async ({ caller, params, body }) => {
      await answerRead(db, sandboxOf(caller), params.id, body);
      return {};
    },
  );
}
