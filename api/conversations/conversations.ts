import type { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import type * as schemas from "../../protocol/api/conversations.ts";
import type { Origin } from "../../protocol/api/origin.ts";
import type { Database } from "../base/db/database.ts";
import { newId } from "../base/db/ids.ts";
import { stopWaitingGoal } from "./goals/answers.ts";
import { findGoal } from "./goals/rows.ts";
import { startGoal } from "./goals/start.ts";
import { withPersona } from "./origin.ts";
import type { AgentChoice, AgentChooser } from "./threads/agent-choice.ts";
import { describeAssignment, requireGeneration } from "./threads/assignments.ts";
import { once } from "./threads/idempotency.ts";
import { isKnownThread, unknownThread } from "./threads/listing.ts";
import { withThread } from "./threads/lock.ts";
import { admitMessage, storeMessage } from "./threads/messages.ts";
import type { Purger } from "./threads/purge.ts";
import { release } from "./threads/release.ts";
import { resetConversation } from "./threads/reset.ts";
import { type SpawnPlan, spawn } from "./threads/spawn.ts";
import { cancelTurn } from "./turns/cancel.ts";
import { type Control, obey, partsAfter } from "./turns/controls.ts";
import { execute } from "./turns/execute.ts";
import { copyToSlack, type Reply, reply } from "./turns/reply.ts";
import { withTurn } from "./turns/rows.ts";

type Of<Schema> = z.output<Schema>;

interface Uses {
  chooser: AgentChooser;
  pool: { fingerprintOf(choice: AgentChoice): Promise<string> };
  purgers: Purger[];
}

/** The steps of a conversation, each one transaction, for the routes and for workflows. Requests come in parsed. */
export class Conversations {
  readonly #db: Database;
  readonly #uses: Uses;

  constructor(db: Database, uses: Uses) {
    this.#db = db;
    this.#uses = uses;
  }

  async spawn(request: Of<typeof schemas.spawnRequest>, origin: Origin): Promise<Of<typeof schemas.spawnReply>> {
    const plan = await this.#plan(request, request.thread_key, origin);
    return withThread(this.#db, request.thread_key, (thread) =>
      once(thread, { field: "spawn_id", id: request.spawn_id, payload: request }, async () =>
        describeAssignment(await spawn(thread, plan, request)),
      ),
    );
  }

  message(request: Of<typeof schemas.messageRequest>, vouched: boolean): Promise<Of<typeof schemas.messageReply>> {
    const id = request.message_id ?? newId("msg");
    return withThread(this.#db, request.thread_key, (thread) =>
      once(thread, { field: "message_id", id, payload: request }, async () => {
        const { generation } = await requireGeneration(thread, request.assignment_generation);
        await admitMessage(thread, id);
        const { parts } = await storeMessage(thread, {
          id,
          role: request.event?.message.role ?? request.role,
          parts: request.event?.message.content ?? request.parts ?? [],
          userId: request.user_id,
          metadata: request.metadata,
          generation,
          vouched,
        });
        const attachment_ids = parts.flatMap((part) => (part.type === "attachment_ref" ? part.attachment_id : []));
        return { message_id: id, attachment_ids };
      }),
    );
  }

  async execute(
    request: Of<typeof schemas.executeRequest>,
    given: Origin,
    traceparent: string | null = null,
  ): Promise<Of<typeof schemas.executeReply>> {
    const origin = await this.bind(given);
    const agentToUse = request.assignment_generation ?? (await this.#plan(request, request.thread_key, origin));
    return withThread(this.#db, request.thread_key, (thread) =>
      once(thread, { field: "execute_id", id: request.execute_id, payload: request }, async () => {
        const assignment =
          typeof agentToUse === "number"
            ? await requireGeneration(thread, agentToUse)
            : await spawn(thread, agentToUse);
        return execute(thread, assignment, { ...request, traceparent }, origin);
      }),
    );
  }

  /** Spawns, stores and starts in one step, and once for each id. */
  async reply(
    key: string,
    said: Reply,
    selectors: schemas.Selectors,
    control?: Control,
  ): Promise<{ execution_id: string | null; idempotent: boolean }> {
    if (control && control.name !== "stop_words" && !(await isKnownThread(this.#db, key)))
      throw new ApiError(422, "INVALID_REQUEST", "That command is for a thread that has begun.");
    const origin = await this.bind(said.origin);
    const plan = await this.#plan(selectors, key, origin);
    const payload = { parts: said.parts, requester: origin.requester };
    return withThread(this.#db, key, (thread) =>
      once(thread, { field: "reply_id", id: said.id, payload }, async () => {
        const parts = control && (await obey(thread, control)) ? partsAfter(control, said.parts) : said.parts;
        const assignment = parts.length > 0 ? await spawn(thread, plan) : undefined;
        await copyToSlack(thread, said);
        return { execution_id: assignment ? await reply(thread, assignment, { ...said, parts, origin }) : null };
      }),
    );
  }

  async setGoal(key: string, request: Of<typeof schemas.goalRequest>, given: Origin): Promise<schemas.Goal> {
    const origin = await this.bind(given);
    const plan = await this.#plan({}, key, origin);
    return withThread(this.#db, key, async (thread) => {
      const { id } = await once(
        thread,
        { field: "request_id", id: request.request_id, payload: request },
        async () => ({
          id: await startGoal(thread, await spawn(thread, plan), request, origin),
        }),
      );
      return findGoal(thread.tx, key, id);
    });
  }

  cancel(turnId: string): Promise<Of<typeof schemas.cancelReply>> {
    return withTurn(this.#db, turnId, async (thread, turn) => {
      const status = await cancelTurn(thread, turn);
      return { ok: true, execution_id: turn.id, thread_key: thread.key, status };
    });
  }

  async release(key: string, request: Of<typeof schemas.releaseRequest>): Promise<Of<typeof schemas.releaseReply>> {
    const nothing = { thread_key: key, released: false, reason: "no_active_assignment" } as const;
    if (!(await isKnownThread(this.#db, key))) return { ok: true, ...nothing, idempotent: false };
    return withThread(this.#db, key, (thread) =>
      once(thread, { field: "release_id", id: request.release_id, payload: request }, async () =>
        (await release(thread, request, this.#uses.purgers)) ? { thread_key: key, released: true } : nothing,
      ),
    );
  }

  async reset(key: string, request: Of<typeof schemas.resetRequest>): Promise<Of<typeof schemas.resetReply>> {
    if (!(await isKnownThread(this.#db, key))) throw unknownThread(key);
    return withThread(this.#db, key, (thread) =>
      once(thread, { field: "reset_id", id: request.reset_id, payload: request }, async () => {
        resetConversation(thread);
        await stopWaitingGoal(thread);
        return { thread_key: key };
      }),
    );
  }

  /** People may choose another persona than their channel's. Work that nobody vouches for stays under it. */
  async bind(origin: Origin): Promise<Origin> {
    if (origin.vouched || origin.channel === null) return origin;
    return withPersona(origin, await this.#uses.chooser.personaOf(origin.channel));
  }

  async #plan(given: schemas.Selectors, key: string, origin: Origin): Promise<SpawnPlan> {
    const { chooser, pool } = this.#uses;
    if (given.agents_md_override && !origin.vouched && origin.channel !== null) {
      const why =
        "People's turns in this thread would run under it, so it needs a key with the scope frontend or admin.";
      throw new ApiError(403, "FORBIDDEN", `agents_md_override: ${why}`);
    }
    // A workflow's own thread takes the persona of the work that started it, but not that channel's repository.
    const isAway = key.startsWith("workflow:");
    const inherited =
      isAway && (origin.personas.at(-1) ?? (origin.channel && (await chooser.personaOf(origin.channel))));
    const selectors = inherited ? { ...given, persona_id: given.persona_id ?? inherited } : given;
    const choice = await chooser.choose(selectors, key, isAway ? null : origin.channel);
    const unchosen = { ...selectors, harness: choice.harness, model: null };
    const usualModel = given.model ? (await chooser.choose(unchosen, key, isAway ? null : origin.channel)).model : null;
    return { given, choice, usualModel, origin, fingerprint: await pool.fingerprintOf(choice) };
  }
}
