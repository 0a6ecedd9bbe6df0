import type { ApiMessage, AttemptRef } from "../../../protocol/runner/link.ts";
import type { Session } from "../session.ts";
import { Attempt } from "./attempt.ts";
import { AttemptReporter } from "./attempt-reporter.ts";
import { INTERRUPTED } from "./delivery.ts";

function keyOf({ execution_id, attempt }: AttemptRef): string {
  return `${attempt} ${execution_id}`;
}

/** Takes the API's messages about turns, which may repeat or come late, and holds the attempt that is to run next. */
export class TurnDesk {
  readonly #session: Session;
  /** Every attempt and steer that has been dealt with. */
  readonly #seen = new Set<string>();
  #waiting: Attempt | undefined;
  #running: Attempt | undefined;

  constructor(session: Session) {
    this.#session = session;
  }

  get hasWaiting(): boolean {
    return this.#waiting !== undefined;
  }

  /** The waiting attempt, which from now on counts as the running one. */
  take(): Attempt | undefined {
    this.#running = this.#waiting;
    this.#waiting = undefined;
    return this.#running;
  }

  receive(message: ApiMessage): void {
    switch (message.type) {
      case "welcome":
        this.#abandon((key) => key !== (message.attempt && keyOf(message.attempt)));
        break;
      case "stale":
        this.#abandon((key) => key === keyOf(message));
        break;
      case "turn":
        if (!this.#isNew(keyOf(message))) break;
        this.#abandon(() => true);
        this.#waiting = new Attempt(message, this.#session);
        break;
      case "interrupt":
        this.#interrupt(message);
        break;
      case "steer": {
        if (!this.#isNew(`steer ${keyOf(message)} ${message.message_id}`)) break;
        const attempt = this.#find(message);
        if (attempt && !attempt.over) attempt.steer(message.message_id, message.parts);
        else this.#reporterFor(message).steered(message.message_id, false);
      }
    }
  }

  #interrupt(ref: AttemptRef): void {
    const attempt = this.#find(ref);
    attempt?.stop();
    if (attempt ? attempt !== this.#waiting : !this.#isNew(keyOf(ref))) return;
    // The attempt never started, so its end has to be reported here.
    (attempt?.reporter ?? this.#reporterFor(ref)).finish(INTERRUPTED, null);
    if (attempt) this.#waiting = undefined;
    this.#sayFinishedIfIdle();
  }

  #abandon(matches: (key: string) => boolean): void {
    for (const attempt of [this.#running, this.#waiting]) {
      if (!attempt || !matches(keyOf(attempt.turn))) continue;
      attempt.reporter.close();
      attempt.stop();
      if (attempt !== this.#waiting) continue;
      this.#waiting = undefined;
      this.#sayFinishedIfIdle();
    }
  }

  /**
   * In any other state, reporting `finished` would make the API send a turn too soon. The runner reports again when it
   * is ready.
   */
  #sayFinishedIfIdle(): void {
    const idle = this.#session.bootState === "ready_for_prompt" || this.#session.bootState === "finished";
    if (idle && (this.#running?.over ?? true)) this.#session.boot("finished");
  }

  #find(ref: AttemptRef): Attempt | undefined {
    return [this.#running, this.#waiting].find((attempt) => attempt && keyOf(attempt.turn) === keyOf(ref));
  }

  #reporterFor(ref: AttemptRef): AttemptReporter {
    return new AttemptReporter(ref, this.#session.around.outbox.add);
  }

  #isNew(key: string): boolean {
    return this.#seen.size < this.#seen.add(key).size;
  }
}
