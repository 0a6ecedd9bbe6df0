import { asCount, asText, type JsonObject } from "../json.ts";
import type { LiveTurn } from "../live-turn.ts";
import { type Ending, failed, said } from "../signals.ts";
import { endingOf, normalise, type Subagents } from "./normalise.ts";
import { UsageMeter } from "./usage.ts";

/**
 * Follows a turn's prompts. Claude Code's results do not match them one to one: a steer may share a result or get its
 * own, and a result may come unasked. So output counts only while one of this turn's prompts is being worked on.
 */
export class ClaudeTurn {
  readonly #turn: LiveTurn;
  readonly #abort: () => void;
  readonly #unanswered = new Set<string>();
  readonly #meter = new UsageMeter();
  #subagents: Subagents = new Map();
  #working = false;
  #modelSpoke = false;
  #cutShort: Ending | undefined;

  /** `abort` stops the work in progress, and drops prompts that wait behind it. */
  constructor(turn: LiveTurn, abort: () => void) {
    this.#turn = turn;
    this.#abort = abort;
  }

  get ending(): boolean {
    return this.#cutShort !== undefined;
  }

  expect(promptId: string): void {
    this.#unanswered.add(promptId);
  }

  cutShort(ending: Ending): void {
    this.#cutShort ??= ending;
    if (this.#unanswered.size > 0) this.#abort();
  }

  /** What has been spent since the last result. */
  costs(dollars: number): void {
    this.#turn.sink.usage(this.#meter.withCost(dollars));
  }

  read(message: JsonObject): void {
    if (message.type === "command_lifecycle") this.#follow(asText(message.command_uuid), message.state);
    else if (this.#working) this.#report(message);
    if (!this.#working && this.#unanswered.size === 0) this.#turn.end(this.#cutShort ?? { status: "completed" });
  }

  #follow(promptId: string, state: unknown): void {
    if (!this.#unanswered.has(promptId)) return;
    if (state === "queued" || state === "started") this.#turn.sink.accepted();
    else this.#unanswered.delete(promptId);
    if (state !== "started") return;
    this.#working = true;
    // The interrupt came between two prompts, and missed this one.
    if (this.ending) this.#abort();
  }

  #report(message: JsonObject): void {
    const { signals, subagents } = normalise(message, this.#subagents);
    this.#subagents = subagents;
    this.#modelSpoke ||= message.type === "assistant";
    this.#turn.report(signals);
    const usage = this.#meter.read(message);
    if (usage) this.#turn.sink.usage(usage);
    if (message.subtype === "api_retry") this.#stopIfRefused(asCount(message.error_status), asCount(message.attempt));
    if (message.type === "result") this.#settle(message);
  }

  /** Claude Code would go on trying a bad key for minutes. One retry covers a key that was just replaced. */
  #stopIfRefused(status: number, attempt: number): void {
    if ((status !== 401 && status !== 403) || attempt < 2) return;
    this.cutShort(failed(`It answered with status ${status}.`, status));
  }

  #settle(result: JsonObject): void {
    for (const id of Array.isArray(result.user_message_uuids) ? result.user_message_uuids : []) {
      this.#unanswered.delete(id);
    }
    const ending = endingOf(result);
    if (ending.status !== "completed") this.cutShort(ending);
    // A repository's hook can turn a prompt away, and then only the result says why.
    else this.#turn.report([...(this.#modelSpoke ? [] : said(asText(result.result))), { type: "prompted" }]);
    this.#working = this.#modelSpoke = false;
  }
}
