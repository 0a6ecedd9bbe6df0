import type { ToolUse, Usage } from "../../protocol/api/harness-events.ts";
import { Answer, isBookkeeping } from "./answer.ts";
import { OUTPUT_LIMIT } from "./failures.ts";
import type { TurnOutcome, TurnSink } from "./harness.ts";
import { type Ending, returned, type Signal, said, thought } from "./signals.ts";
import { addUsage, NO_USAGE } from "./usage.ts";

const CUT_OFF = "The model reached its output limit.";

/**
 * A running turn. It guarantees the same things for every harness: every delta is later given whole, every tool call
 * has an id of its own and one result, usage covers this turn, and nothing is reported after the end.
 */
export class LiveTurn {
  readonly outcome: Promise<TurnOutcome>;
  readonly sink: TurnSink;
  #resolve: ((outcome: TurnOutcome) => void) | undefined;
  #draft = "";
  #thinking = "";
  readonly #answer: Answer;
  readonly #usedIds = new Set<string>();
  /** Calls that await a result: the harness's id, and the one that was reported. */
  readonly #openCalls: { given: string; id: string }[] = [];
  #usage = NO_USAGE;

  constructor(sink: TurnSink) {
    this.sink = sink;
    this.#answer = sink.answer ?? new Answer();
    this.outcome = new Promise((resolve) => {
      this.#resolve = resolve;
    });
  }

  get ended(): boolean {
    return this.#resolve === undefined;
  }

  report(signals: readonly Signal[]): void {
    if (!this.ended) for (const signal of signals) this.#take(signal);
  }

  /** For calls whose results will never come. */
  abandonCalls(text: string, isError: boolean): void {
    this.report([{ type: "block_end" }, ...this.#openCalls.map(({ given }) => returned(given, text, isError))]);
  }

  /** Only the first call has any effect. */
  end(given: Ending): void {
    if (this.ended) return;
    // Some harnesses call it a failure when they tire of continuing a long answer.
    const isOutputLimit = given.status === "failed" && OUTPUT_LIMIT.test(given.text);
    if (isOutputLimit) this.report([{ type: "cut_off" }]);
    const ending: Ending = isOutputLimit ? { status: "completed" } : given;
    const completed = ending.status === "completed";
    this.abandonCalls(completed ? "No result came before the turn ended." : "Stopped with the turn.", !completed);
    const { text, isCutOff } = this.#answer;
    if (!completed) this.#answer.dropLatest();
    if (ending.status === "failed") this.#resolve?.(ending);
    else
      this.#resolve?.({
        status: ending.status,
        text: completed ? text : "",
        ...(completed && isCutOff && { isCutOff }),
      });
    this.#resolve = undefined;
  }

  #take(signal: Signal): void {
    if (signal.type === "spent") this.#spend(signal.usage);
    else if (signal.type === "thought_delta") this.#thinking += signal.text;
    else {
      const thinking = this.#thinking;
      this.#thinking = "";
      this.report(thought(thinking));
      this.#takeAfterThinking(signal);
    }
  }

  #takeAfterThinking(signal: Exclude<Signal, { type: "spent" | "thought_delta" }>): void {
    switch (signal.type) {
      case "block_end":
        this.report(said(this.#draft));
        break;
      case "aside":
        this.report(said(this.#draft));
        this.#answer.dropLatest();
        break;
      case "commentary":
        this.#answer.markCommentary();
        break;
      case "cut_off":
        this.report(said(this.#draft));
        this.#answer.markCutOff();
        this.sink.event({ type: "system", subtype: "retry", message: CUT_OFF, is_cut_off: true });
        break;
      case "prompted":
        this.#answer.settle();
        break;
      case "assistant": {
        const content = signal.message.content.map((block) =>
          block.type === "text" ? this.#say(block) : this.#open(block),
        );
        this.sink.event({ type: "assistant", message: { content } });
        break;
      }
      case "tool":
        for (const result of signal.content) {
          const at = this.#openCalls.findIndex(({ given }) => given === result.tool_use_id);
          const [call] = at < 0 ? [] : this.#openCalls.splice(at, 1);
          if (call) this.sink.event({ type: "tool", content: [{ ...result, tool_use_id: call.id }] });
        }
        break;
      default:
        if (signal.type === "text_delta") this.#draft += signal.text;
        if (signal.type === "plan") this.#answer.keep();
        this.sink.event(signal);
    }
  }

  #say<Block extends { text: string }>(block: Block): Block {
    this.#draft = "";
    this.#answer.say(block.text);
    return block;
  }

  #open(call: ToolUse): ToolUse {
    let { id } = call;
    for (let n = this.#usedIds.size + 1; !id || this.#usedIds.has(id); n++) id = `${call.id || "call"}-${n}`;
    this.#usedIds.add(id);
    this.#openCalls.push({ given: call.id, id });
    if (isBookkeeping(call)) this.#answer.keep();
    else this.#answer.clear();
    return { ...call, id };
  }

  #spend(spent: Partial<Usage>): void {
    this.#usage = addUsage(this.#usage, spent);
    this.sink.usage(this.#usage);
  }
}
