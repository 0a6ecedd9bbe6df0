import type { ExecutionStateEvent, ThreadEvent } from "../../protocol/api/events.ts";
import type { HarnessEvent } from "../../protocol/api/harness-events.ts";
import { oneLine, printable } from "../terminal.ts";

export interface Output {
  /** The agent's own words, in pieces. */
  answer(text: string): void;
  /** A line that the person needs to see. */
  notice(line: string): void;
  /** A line about what the agent is doing. */
  step(line: string): void;
}

const STEP_CHARACTERS = 120;

/** Turns one turn's events into terminal output. */
export class TurnPrinter {
  readonly #output: Output;
  readonly #threadPage: string;
  /** What has been printed of the text block under way. */
  #block = "";
  /** The blocks finished so far. The final result normally repeats the last of them. */
  #finished = "";
  #asked: string | undefined;
  #midLine = false;
  /** The next text starts a line of its own. */
  #isBlockOver = false;
  #attempt = 1;
  #waiting: string | undefined;

  /** `threadPage` is the thread's address in the console, where files are saved and requests decided. */
  constructor(output: Output, threadPage: string) {
    this.#output = output;
    this.#threadPage = threadPage;
  }

  print({ event, data }: ThreadEvent): void {
    if (event === "harness_event") this.#harnessEvent(data);
    else if (event === "execution_state") this.#state(data);
    else if (event === "notice" && data.kind === "question") this.#question(data.message);
    else if (event === "notice") this.notice(data.message);
    else if (event === "attachment") this.notice(`Shared ${data.name}. Save it from ${this.#threadPage}`);
    else if (event === "approval_state") {
      const state = data.status === "pending" ? `waits for a decision at ${this.#threadPage}` : data.status;
      this.notice(`Approval of ${data.method} ${data.host}${data.path}: ${state}`);
    }
  }

  notice(line: string): void {
    this.#endLine();
    this.#output.notice(printable(line));
  }

  /** A question is the agent's own words, and the answer of a turn that says no more. */
  #question(text: string): void {
    this.#endLine();
    this.#write(text);
    this.#endLine();
    this.#asked = text;
  }

  #step(line: string): void {
    this.#endLine();
    this.#output.step(oneLine(line, STEP_CHARACTERS));
  }

  #harnessEvent(event: HarnessEvent): void {
    if (event.type === "text_delta") {
      this.#block += event.text;
      this.#write(event.text);
    } else if (event.type === "assistant") {
      for (const part of event.message.content) {
        if (part.type === "text") this.#finishBlock(part.text);
        else this.#step(`› ${part.title || part.name}`);
      }
    } else if (event.type === "tool") {
      for (const result of event.content) if (result.is_error) this.#step(`✗ ${result.content}`);
    } else if (event.type === "subagent" && event.status !== "working") {
      this.#step(`› ${event.name}: ${event.status}`);
    } else if (event.type === "system" && event.is_cut_off) {
      this.#isBlockOver = false;
    } else if (event.type === "system" && event.subtype !== "init" && event.message) {
      this.notice(event.message);
    }
  }

  #state(state: ExecutionStateEvent): void {
    if (state.waiting && state.waiting.message !== this.#waiting) this.notice(`Waiting: ${state.waiting.message}`);
    this.#waiting = state.waiting?.message;
    if (state.attempt > this.#attempt) {
      this.#attempt = state.attempt;
      this.#block = "";
      this.#finished = "";
      this.notice(`The turn was interrupted, and starts again (attempt ${state.attempt}).`);
    }
    if (state.status === "completed") this.#complete(state.result_text ?? "");
    else if (state.status === "cancelled") this.notice("The turn was cancelled.");
    else if (state.status === "failed_permanent") {
      this.notice(`The turn failed (${state.terminal_reason}). ${state.error_text ?? ""}`.trim());
    }
  }

  /** The final text is the answer, even if it differs from what was streamed. */
  #complete(result: string): void {
    const bare = (text: string): string => text.replace(/\s+/g, "");
    const isPrinted = (text: string): boolean => bare(this.#finished + this.#block).endsWith(bare(text));
    // Bobbin may have added a last paragraph, to say that the answer was cut off.
    const added = result.lastIndexOf("\n\n");
    if (result !== this.#asked && !isPrinted(result))
      this.#finishBlock(added > 0 && isPrinted(result.slice(0, added)) ? result.slice(added) : result);
    this.#endLine();
  }

  #finishBlock(text: string): void {
    const continues = text.startsWith(this.#block);
    if (!continues) this.#endLine();
    this.#write(continues ? text.slice(this.#block.length) : text);
    this.#isBlockOver = true;
    this.#finished += text;
    this.#block = "";
  }

  #write(text: string): void {
    const shown = printable(text);
    if (!shown) return;
    if (this.#isBlockOver) this.#endLine();
    this.#output.answer(shown);
    this.#midLine = !shown.endsWith("\n");
  }

  #endLine(): void {
    this.#isBlockOver = false;
    if (this.#midLine) this.#write("\n");
  }
}
