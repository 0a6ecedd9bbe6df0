import type { Harness } from "../harnesses/harness.ts";
import { log } from "./log.ts";
import type { Attempt } from "./turns/attempt.ts";

const MAX_HELD = 5;
/** Past this many in one turn, the rest are only logged. */
const MAX_IN_A_TURN = 10;

interface Notice {
  cause: string;
  advice: string;
}

const noteOf = ({ cause, advice }: Notice): string => `[Bobbin: ${cause} ${advice}]`;

/** Tells the agent and the thread of a limit that was hit: at once in a turn, or else as the next one begins. */
export class Notices {
  #held: (Notice & { isShown: boolean })[] = [];
  #running: { attempt: Attempt; harness(): Harness | undefined; told: number } | undefined;

  readonly tell = (cause: string, advice: string): void => {
    log(cause);
    const notice = { cause, advice };
    const running = this.#running?.attempt.over ? undefined : this.#running;
    if (running && running.told++ >= MAX_IN_A_TURN) return;
    running?.attempt.reporter.event({ type: "system", subtype: "notice", message: cause });
    const steering = running?.harness()?.steer({ text: noteOf(notice), images: [] });
    void Promise.resolve(steering)
      .catch(() => false)
      .then((isTaken) => {
        if (!isTaken) this.#held = [...this.#held, { ...notice, isShown: running !== undefined }].slice(-MAX_HELD);
      });
  };

  /** `harness` gives the harness once it has taken the attempt's prompt. */
  begin(attempt: Attempt, harness: () => Harness | undefined): void {
    this.#running = { attempt, harness, told: 0 };
    for (const notice of this.#held.splice(0).reverse()) {
      attempt.turn.parts.unshift({ type: "text", text: noteOf(notice) });
      if (!notice.isShown) attempt.reporter.event({ type: "system", subtype: "notice", message: notice.cause });
    }
  }
}
