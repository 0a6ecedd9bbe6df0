import { backoffMs, pause } from "../../../lib/timing.ts";
import { classifyError } from "../failures.ts";
import type { Harness, HarnessOptions, HarnessWrapper, Prompt, TurnOutcome, TurnSink } from "../harness.ts";
import { asText, type JsonObject } from "../json.ts";
import { JsonProcess } from "../json-process.ts";
import { LiveTurn } from "../live-turn.ts";
import { resumeOrStart } from "../saved-conversation.ts";
import { SKILLS_FOLDER } from "../setup.ts";
import { crashed, type Ending, failed, notice } from "../signals.ts";
import { ampCommand, checkWith, writeSettings } from "./launch.ts";
import { type AmpCalls, normalise, THREAD_ID } from "./normalise.ts";

const MAX_RESTARTS = 5;
const MAX_HANDOFFS = 20;
const AFTER_HANDOFF = "Carry on with the goal that was handed to this thread.";

interface Work {
  turn: LiveTurn;
  /** The prompts that Amp has taken up but not answered, and those that it has yet to take up. */
  heard: string[];
  waiting: string[];
  calls: AmpCalls;
  restarts: number;
  handoffs: number;
  ending: boolean;
}

/**
 * Amp keeps its threads on its own service and has no interrupt, so its process is disposable: one is started when a
 * prompt needs it, and a new one continues the thread. Unverified: it has run only against a stand-in.
 */
class Amp implements Harness {
  readonly resumed: boolean;
  readonly exited: Promise<string>;
  conversationId: string | null;
  readonly #options: HarnessOptions;
  #onStopped: (why: string) => void = () => {};
  #process: JsonProcess | undefined;
  #paused = false;
  #work: Work | undefined;

  constructor(options: HarnessOptions) {
    this.#options = options;
    this.conversationId = options.resumeId;
    this.resumed = options.resumeId !== null;
    this.exited = new Promise((resolve) => {
      this.#onStopped = resolve;
    });
  }

  runTurn({ text }: Prompt, sink: TurnSink): Promise<TurnOutcome> {
    const turn = new LiveTurn(sink);
    this.#work = { turn, heard: [], waiting: [text], calls: new Map(), restarts: 0, handoffs: 0, ending: false };
    if (this.#process?.alive) this.#say(text, false);
    else this.#launch(this.#work);
    // From here this wrapper does its own resending.
    sink.accepted();
    return turn.outcome;
  }

  async steer({ text }: Prompt): Promise<boolean> {
    if (!this.#work || this.#work.ending) return false;
    this.#work.waiting.push(text);
    this.#say(text, true);
    return true;
  }

  async interrupt(): Promise<void> {
    if (this.#work) await this.#end(this.#work, { status: "interrupted" });
  }

  setPaused(paused: boolean): void {
    this.#paused = paused;
    this.#process?.setPaused(paused);
  }

  async stop(): Promise<void> {
    const why = "Amp was stopped.";
    if (this.#work) await this.#end(this.#work, crashed(why));
    await this.#dropProcess();
    this.#onStopped(why);
  }

  /** Starts a process, and gives it every prompt that is still unanswered. */
  #launch(work: Work): void {
    if (work.ending) return;
    const child: JsonProcess = new JsonProcess({
      ...this.#options,
      name: "Amp",
      command: ampCommand(this.#options, this.conversationId),
      onMessage: (line) => {
        if (child === this.#process && this.#work) this.#read(line, this.#work);
      },
    });
    this.#process = child;
    child.setPaused(this.#paused);
    void child.exited.then(async (why) => {
      if (child !== this.#process) return;
      this.#process = undefined;
      if (this.#work) await this.#recover(this.#work, why, child.stderrTail);
    });
    work.waiting = [[...work.heard.splice(0), ...work.waiting].join("\n\n")];
    for (const text of work.waiting) this.#say(text, false);
  }

  /** Images are left out: the text names each as a file. */
  #say(text: string, steer: boolean): void {
    const message = { role: "user", content: [{ type: "text", text }] };
    this.#process?.send({ type: "user", message, ...(steer && { steer }) });
  }

  #read(line: JsonObject, work: Work): void {
    this.conversationId =
      (!line.parent_tool_use_id && THREAD_ID.exec(asText(line.session_id))?.[0]) || this.conversationId;
    const { signals, calls, heard, ending, handoff } = normalise(line, work.calls);
    if (heard) work.heard.push(...work.waiting.splice(0, 1));
    if (ending?.status === "failed") void this.#end(work, ending);
    // Until Amp repeats a prompt, what it writes belongs to earlier work.
    if (work.heard.length === 0) return;
    work.calls = calls;
    work.turn.report(signals);
    if (handoff) void this.#follow(work, handoff);
    else if (ending?.status === "completed") {
      work.heard = [];
      if (work.waiting.length === 0) void this.#end(work, ending);
    }
  }

  /** Amp's old thread would go on to describe the same work, so its further output is ignored. */
  async #follow(work: Work, threadId: string): Promise<void> {
    this.conversationId = threadId;
    if (++work.handoffs > MAX_HANDOFFS) {
      return this.#end(work, failed(`Amp handed the work off more than ${MAX_HANDOFFS} times in one turn.`));
    }
    work.heard = [AFTER_HANDOFF];
    work.turn.abandonCalls("Stopped by a handoff.", true);
    work.turn.report([notice("Amp handed the work to a new thread.")]);
    await this.#dropProcess();
    this.#launch(work);
  }

  async #recover(work: Work, why: string, stderr: string): Promise<void> {
    // A bad key gives one line on stderr, and no restart mends it.
    if (classifyError(null, stderr.trim()) === "auth") return this.#end(work, failed(why, 401));
    if (work.restarts === MAX_RESTARTS)
      return this.#end(work, crashed(`${why} It was restarted ${MAX_RESTARTS} times.`));
    await pause(backoffMs(work.restarts++, 100, 1000));
    if (work.ending) return;
    if (!(await work.turn.sink.mayResend().catch(() => false))) return this.#end(work, crashed(why));
    work.turn.abandonCalls("Stopped when Amp crashed.", true);
    work.turn.report([{ type: "aside" }, notice(`${why} Restarting it (${work.restarts} of ${MAX_RESTARTS}).`)]);
    this.#launch(work);
  }

  async #end(work: Work, ending: Ending): Promise<void> {
    if (work.ending) return;
    work.ending = true;
    if (ending.status !== "completed") await this.#dropProcess();
    this.#work = undefined;
    work.turn.end(ending);
  }

  async #dropProcess(): Promise<void> {
    const child = this.#process;
    this.#process = undefined;
    await child?.stop();
  }
}

export const amp: HarnessWrapper = {
  skillsFolder: SKILLS_FOLDER,
  async start(options): Promise<Harness> {
    writeSettings(options);
    await checkWith(options, ["--version"]);
    return resumeOrStart(
      options,
      (id) => checkWith(options, ["threads", "markdown", id]),
      async (chosen) => new Amp(chosen),
    );
  },
};
