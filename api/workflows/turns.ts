import { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import { type Loop, startLoop } from "../../lib/timing.ts";
import { deliveryTarget, effects, executeRequest, releaseRequest } from "../../protocol/api/conversations.ts";
import { effort } from "../../protocol/api/effort.ts";
import { identifier, threadKey } from "../../protocol/api/fields.ts";
import { seesOnlyItsOwn } from "../base/auth/keys.ts";
import type { Core } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import { traceparentUnder } from "../base/trace-context.ts";
import type { Conversations } from "../conversations/conversations.ts";
import { inThread } from "../conversations/origin.ts";
import { claimThread } from "../conversations/threads/reach.ts";
import { checked } from "./replay/values.ts";
import { requireLease } from "./store/leases.ts";
import type { Run } from "./store/runs.ts";

export interface StartedTurn {
  executionId: string;
  threadKey: string;
}

const turnOptions = z
  .strictObject({
    conversation: z.string().min(1).max(100),
    threadKey,
    harness: identifier,
    model: identifier,
    effort,
    persona: identifier,
    repo: z.string(),
    environment: z.string(),
    branch: z.string(),
    effects,
    delivery: deliveryTarget,
  })
  .partial()
  .refine((options) => !(options.conversation && options.threadKey), "give conversation or threadKey, not both");

interface LooseEnd {
  execute_id: string;
  thread_key: string;
  release_after: "turn" | "run" | null;
  asked: number;
  /** Set while the turn is unfinished. */
  execution_id: string | null;
}

/** Starts the turns of workflow runs, and sees that no turn or sandbox outlives its run. */
export class Turns {
  readonly #core: Pick<Core, "db" | "log">;
  readonly #conversations: Conversations;
  #loop: Loop | undefined;

  constructor(core: Pick<Core, "db" | "log">, conversations: Conversations) {
    this.#core = core;
    this.#conversations = conversations;
  }

  startTidying(everyMs: number): void {
    this.#loop = startLoop({
      everyMs,
      pass: () => this.#tidy(),
      onError: (error) => this.#core.log.warn({ err: error }, "The turns of ended workflow runs were not cleared up"),
    });
  }

  readonly tidySoon = (): void => this.#loop?.wake();

  async stop(): Promise<void> {
    await this.#loop?.stop();
  }

  /** A repeat with the same `key` finds the first turn, even if the prompt has changed. */
  async start(run: Run, key: string, prompt: string, given: unknown): Promise<StartedTurn> {
    const { db } = this.#core;
    const { conversation, threadKey: chosen, persona, ...fields } = checked(turnOptions, given, "agentTurn");
    const ownPrefix = `workflow:${run.id}:`;
    const thread_key = chosen ?? ownPrefix + (conversation ?? key.slice(0, 12));
    const execute_id = `workflow-${key}`;
    const metadata = { workflow_name: run.workflow_name, workflow_run_id: run.id };
    const body = { ...fields, thread_key, execute_id, metadata, persona_id: persona, user_id: run.owner };
    const request = checked(executeRequest, { ...body, message: prompt ?? "" }, "agentTurn");

    const { key: keyId } = run.origin;
    if (chosen && keyId && (await seesOnlyItsOwn(db, keyId))) await claimThread(db, chosen, keyId);

    const ownRelease = chosen || conversation ? "run" : "turn";
    const note = sql`
      insert into workflow_turns (execute_id, run_id, thread_key, release_after)
      values (${execute_id}, ${run.id}, ${thread_key}, ${thread_key.startsWith(ownPrefix) ? ownRelease : null})
      on conflict (execute_id) do update set asked = workflow_turns.asked + 1`;
    const earlier = await db.transaction(async (tx) => {
      await requireLease(tx, run);
      await tx.run(note);
      return tx.first<{ id: string }>(sql`
        select id from executions where thread_key = ${thread_key} and execute_id = ${execute_id}`);
    });
    if (earlier) return { executionId: earlier.id, threadKey: thread_key };

    const { execution_id } = await this.#conversations.execute(
      request,
      inThread(run.origin, thread_key),
      traceparentUnder(run),
    );
    // A cancel may have been cleared up just before the turn came to be.
    await db.run(note);
    this.tidySoon();
    return { executionId: execution_id, threadKey: thread_key };
  }

  async #tidy(): Promise<void> {
    const { db } = this.#core;
    const ends = await db.rows<LooseEnd>(sql`
      select turn.execute_id, turn.thread_key, release_after, asked,
        case when execution.completed_at is null then execution.id end as execution_id
      from workflow_turns turn
      left join executions execution using (thread_key, execute_id)
      where not exists (select from workflow_runs where id = turn.run_id and completed_at is null)
        or (execution.completed_at is not null and release_after is distinct from 'run')`);
    for (const end of ends) {
      await this.#clear(end).catch((error) => {
        // The thread or the turn is gone already.
        if (!(error instanceof ApiError && error.status < 500)) throw error;
      });
      await db.run(sql`delete from workflow_turns where execute_id = ${end.execute_id} and asked = ${end.asked}`);
    }
  }

  async #clear({ thread_key, release_after, execution_id }: LooseEnd): Promise<void> {
    if (execution_id) await this.#conversations.cancel(execution_id);
    if (release_after) await this.#conversations.release(thread_key, releaseRequest.parse({}));
  }
}
