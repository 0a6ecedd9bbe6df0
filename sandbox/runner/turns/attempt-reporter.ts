import type { HarnessEvent, Usage } from "../../../protocol/api/harness-events.ts";
import type { AttemptRef, Report } from "../../../protocol/runner/link.ts";
import type { SinkEvent, TurnOutcome } from "../../harnesses/harness.ts";
import { asObject, asText } from "../../harnesses/json.ts";
import { addUsage } from "../../harnesses/usage.ts";
import { log } from "../log.ts";
import { boundEvent } from "./bound-event.ts";

const MAX_UNKNOWN_TYPES = 100;
const UNFINISHED = "The turn ended before this finished.";
const unknownTypes = new Set<string>();

function logUnknown(raw: unknown): void {
  const { type, subtype, method, sessionUpdate } = asObject(raw);
  const name = [type, subtype, method, sessionUpdate].map(asText).filter(Boolean).join("/").slice(0, 200);
  if (unknownTypes.has(name) || unknownTypes.size >= MAX_UNKNOWN_TYPES) return;
  unknownTypes.add(name);
  log(`The harness sent an event of an unknown type: ${name || "(unnamed)"}`);
}

/** Reports one attempt's events, and sees that it ends in order: nothing left open, one usage, one `turn.done`. */
export class AttemptReporter {
  readonly #ref: AttemptRef;
  readonly #report: (report: Report) => void;
  /** For each tool call and subagent in progress, the event that would close it. */
  readonly #open = new Map<string, SinkEvent>();
  #usage: Usage | undefined;
  /** Of the prompts before the one in hand, whose count starts from nothing. */
  #earlierUsage: Usage | undefined;
  #closed = false;

  constructor({ execution_id, attempt }: AttemptRef, report: (report: Report) => void) {
    this.#ref = { execution_id, attempt };
    this.#report = report;
  }

  event(event: SinkEvent): void {
    if (event.type === "unknown") logUnknown(event.raw);
    this.#track(event);
    this.#emit(event);
  }

  beginPrompt(): void {
    this.#earlierUsage = this.#usage;
  }

  spend(spent: Usage): void {
    const usage = this.#earlierUsage ? addUsage(this.#earlierUsage, spent) : spent;
    const { type: _, ...bounded } = boundEvent({ ...usage, type: "usage" });
    this.#usage = bounded;
    if (!this.#closed) this.#report({ kind: "spend", ...this.#ref, usage: bounded });
  }

  steered(message_id: string, accepted: boolean): void {
    if (!this.#closed) this.#report({ kind: "steer", ...this.#ref, message_id, accepted });
  }

  finish(outcome: TurnOutcome, conversationId: string | null, credential?: string | null): void {
    for (const closing of this.#open.values()) this.#emit(closing);
    const error_class = outcome.status === "failed" ? outcome.errorClass : undefined;
    if (error_class) this.#emit({ type: "error", error: outcome.text, error_class });
    if (this.#usage) this.#emit({ type: "usage", ...this.#usage });
    this.#emit({
      type: "turn.done",
      result: outcome.text,
      agent_thread_id: conversationId,
      is_error: outcome.status === "failed",
      error_class,
      ...(outcome.status === "failed" && { cause: outcome.cause, resets_at: outcome.resetsAt }),
      credential: (outcome.status === "failed" && outcome.cause === "credit_spent" && credential) || undefined,
      interrupted: outcome.status === "interrupted" || undefined,
    });
    this.close();
  }

  /** Nothing more is reported. */
  close(): void {
    this.#closed = true;
  }

  #emit(event: HarnessEvent): void {
    if (!this.#closed) this.#report({ kind: "event", ...this.#ref, event: boundEvent(event) });
  }

  #track(event: SinkEvent): void {
    if (event.type === "assistant") {
      for (const { id } of event.message.content.filter((block) => block.type === "tool_use")) {
        const result = { tool_use_id: id, content: UNFINISHED, is_error: true };
        this.#open.set(`tool ${id}`, { type: "tool", content: [result] });
      }
    } else if (event.type === "tool") {
      for (const { tool_use_id } of event.content) this.#open.delete(`tool ${tool_use_id}`);
    } else if (event.type === "subagent") {
      const key = `subagent ${event.subagent_id}`;
      if (event.status === "completed" || event.status === "failed") this.#open.delete(key);
      else this.#open.set(key, { ...event, status: "failed", summary: UNFINISHED });
    }
  }
}
