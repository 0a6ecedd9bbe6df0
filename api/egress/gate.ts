import { ApiError } from "../../lib/errors.ts";
import { Wakeup } from "../../lib/timing.ts";
import type { Origin } from "../../protocol/api/origin.ts";
import { isPerson } from "../base/auth/callers.ts";
import type { Core } from "../base/core.ts";
import { payloadHash } from "../base/db/ids.ts";
import { checkOutsideWrite, recordOutsideWrite } from "../conversations/turns/outside-writes.ts";
import { NamedPeople } from "../queues/deliveries/names.ts";
import { markSent } from "./approval-changes.ts";
import type { Held } from "./approval-rows.ts";
import { APPROVAL_TOPIC, type ApprovalLock, withApprovals } from "./approval-rows.ts";
import type { ApprovalSettings } from "./hold.ts";
import { consider } from "./hold.ts";
import { type Action, type Passage, passageOf } from "./passage.ts";
import type { Rules } from "./rules.ts";

const POLL_MS = 25_000;

/** The thread, turn and requester on whose behalf a request or a call comes to the gate. */
export interface Asker {
  threadKey: string | null;
  requester: string | null;
  turnId: string | null;
  attempt: number | null;
  origin?: Origin | null;
  /** Given for all that an agent asks. The write counts against that sandbox's latest turn when it leaves. */
  agentSandboxId?: string;
}

/** What may change something outside is recorded here before it leaves, and held if a rule says to ask. */
export class Gate {
  readonly #core: Pick<Core, "db" | "bus">;
  readonly #rules: Rules;
  readonly #settings: ApprovalSettings;
  readonly #people: NamedPeople;

  constructor(core: Pick<Core, "db" | "bus">, rules: Rules, lifetimeSeconds: number, operatorChannel?: string) {
    this.#core = core;
    this.#people = new NamedPeople(core);
    this.#rules = rules;
    this.#settings = { lifetimeSeconds, operatorChannel };
  }

  async passAction(asker: Asker, action: Action, signal: AbortSignal): Promise<void> {
    const passage = passageOf(this.#rules, action);
    while (!(await this.pass(asker, passage, signal))) {
      if (signal.aborted)
        throw new ApiError(503, "APPROVAL_PENDING", "This call still waits for approval. Try it again.");
    }
    if (passage.ask) await this.#core.db.transaction((tx) => markSent(tx, passage.requestId, null));
  }

  /** True if it may leave now, false if it still waits after a while. A refusal is thrown as a 403. */
  async pass(asker: Asker, passage: Passage, signal: AbortSignal): Promise<boolean> {
    const { db, bus } = this.#core;
    const { threadKey, requester, turnId } = asker;
    const { ask, requestId, method, host } = passage;
    if (!ask) {
      if (passage.isWrite && threadKey !== null)
        await withApprovals(db, threadKey, (lock) => admit(lock, asker, passage, recordOutsideWrite));
      return true;
    }
    const held: Held = {
      ...ask,
      requestId,
      method,
      host,
      thread_key: threadKey,
      execution_id: turnId,
      requester,
      origin: asker.origin ?? null,
      approvers: ask.approvers ? await this.#people.approvers(ask.approvers) : usualApprovers(asker),
      summary: ask.summary ?? null,
      // A request that the proxy could not read has no operation, so allowing it for the thread allows only identical
      // ones.
      operation: payloadHash([requester, host, ask.operation ?? ask.fingerprint, ask.approvers]),
      fingerprint: payloadHash([threadKey, requester, method, host, passage.path, ask.fingerprint, ask.approvers]),
    };
    const wakeup = new Wakeup();
    const unsubscribe = bus.on(APPROVAL_TOPIC, held.fingerprint, wakeup.wake);
    try {
      do {
        if (signal.aborted) return false;
        if (await this.#passHeld(asker, passage, held)) return true;
      } while (await wakeup.wait(POLL_MS, signal));
      return false;
    } finally {
      unsubscribe();
    }
  }

  async #passHeld(asker: Asker, passage: Passage, held: Held): Promise<boolean> {
    const { status, decided_by } = await withApprovals(this.#core.db, asker.threadKey, async (lock) => {
      // Nobody is asked about what could not leave anyway.
      await admit(lock, asker, passage, checkOutsideWrite);
      const approval = await consider(lock, held, this.#settings);
      if (approval.status === "approved") await admit(lock, asker, passage, recordOutsideWrite);
      return approval;
    });
    if (status === "denied")
      throw new ApiError(403, "APPROVAL_DENIED", `${decided_by} denied this request. It was not sent.`);
    if (status === "expired")
      throw new ApiError(403, "APPROVAL_EXPIRED", "Nobody approved this request in time. It was not sent.");
    return status === "approved";
  }
}

async function admit(
  { thread }: ApprovalLock,
  asker: Asker,
  passage: Passage,
  step: typeof recordOutsideWrite,
): Promise<void> {
  const { agentSandboxId, turnId, attempt } = asker;
  const writer = agentSandboxId ? { sandboxId: agentSandboxId } : turnId && attempt !== null && { turnId, attempt };
  if (!thread || !writer || !passage.isWrite) return;
  const { method, host, path } = passage;
  const outcome = await step(thread, writer, { method, host, path });
  if (!outcome.allowed) throw new ApiError(403, outcome.code, outcome.message);
}

/** Whoever asked. For a workflow that an agent started, that includes the person whom the agent worked for. */
function usualApprovers({ requester, origin }: Asker): string[] {
  const asker = requester ?? origin?.requester;
  return [asker, origin?.payer].filter((id, index): id is string => Boolean(id) && (index === 0 || isPerson(id ?? "")));
}
