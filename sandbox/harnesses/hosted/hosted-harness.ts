import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { errorMessage } from "../../../lib/text.ts";
import type { Harness, HarnessOptions, Prompt, TurnOutcome, TurnSink } from "../harness.ts";
import { LiveTurn } from "../live-turn.ts";
import { type Ending, failed } from "../signals.ts";
import { proxiedFetch } from "./proxied-fetch.ts";

const ELSEWHERE =
  "These are the team's instructions. You run in your vendor's cloud, so the sandbox, its files and the `call` " +
  "command that they mention are out of your reach. Use your own tools.";

/** An agent in its vendor's cloud. There is no process: the runner holds one session there, through the proxy. */
export abstract class HostedHarness implements Harness {
  resumed = false;
  conversationId: string | null = null;
  readonly exited: Promise<string>;
  protected readonly options: HarnessOptions;
  protected readonly fetch: typeof fetch;
  #exit: (reason: string) => void = () => {};
  #running: { turn: LiveTurn; stopping: AbortController } | undefined;
  /** What the vendor refused to take. It goes with the next prompt, as it would be in a local harness's conversation. */
  #untaken = "";
  #isOver = false;

  constructor(options: HarnessOptions) {
    this.options = options;
    this.fetch = proxiedFetch(options.env.HTTPS_PROXY ?? "");
    this.exited = new Promise((resolve) => {
      this.#exit = resolve;
    });
  }

  /** Whether a saved session can take another message. */
  protected abstract isOpen(sessionId: string): Promise<boolean>;
  /** Sends the prompt, calls `taken`, and follows the work to its end. */
  protected abstract converse(prompt: Prompt, turn: LiveTurn, taken: () => void, signal: AbortSignal): Promise<Ending>;
  /** Asks the vendor to stop the work. */
  protected abstract halt(turn: LiveTurn): Promise<void>;

  async ready(): Promise<this> {
    const { resumeId } = this.options;
    // Only a session that is known to be gone is given up. Any other failure will show in the turn.
    this.resumed = resumeId !== null && (await this.isOpen(resumeId).catch((error) => error.status !== 404));
    if (this.resumed) this.conversationId = resumeId;
    return this;
  }

  async runTurn(prompt: Prompt, sink: TurnSink): Promise<TurnOutcome> {
    const running = { turn: new LiveTurn(sink), stopping: new AbortController() };
    const { turn, stopping } = running;
    this.#running = running;
    // A person may have to approve the request first, and sending it again would start the work twice.
    sink.accepted();
    const earlier = this.#untaken || (this.conversationId ? "" : await this.#introduction());
    const text = [earlier, prompt.text].filter(Boolean).join("\n\n");
    this.#untaken = text;
    const taken = (): void => {
      this.#untaken = "";
    };
    const ending = await this.converse({ ...prompt, text }, turn, taken, stopping.signal).catch(failureOf);
    if (!stopping.signal.aborted) turn.end(ending);
    const outcome = await turn.outcome;
    stopping.abort();
    this.#running = undefined;
    if (this.#isOver) this.#exit("The vendor has ended the session.");
    return outcome;
  }

  /** A message in mid-turn becomes the next turn. */
  async steer(): Promise<boolean> {
    return false;
  }

  async interrupt(): Promise<void> {
    if (!this.#running || this.#running.stopping.signal.aborted) return;
    const { turn, stopping } = this.#running;
    stopping.abort();
    this.#untaken = "";
    if (this.conversationId) await this.halt(turn);
    turn.end({ status: "interrupted" });
  }

  setPaused(): void {
    // A session's events are few, and the vendor works on whether or not they are read.
  }

  async stop(): Promise<void> {
    await this.interrupt();
    this.#exit("It was stopped.");
  }

  /** The runner then starts a new session, which is given the conversation as text. */
  protected sessionEnded(why: string): Ending {
    this.#isOver = true;
    return failed(why);
  }

  /** The URL of the thread's repository, if it has one. */
  protected async repository(): Promise<string | undefined> {
    const { cwd, env } = this.options;
    const found = await promisify(execFile)("git", ["remote", "get-url", "origin"], { cwd, env }).catch(
      () => undefined,
    );
    return found?.stdout.trim();
  }

  async #introduction(): Promise<string> {
    const repository = await this.repository();
    const place = repository ? `\n\nThe thread's repository is ${repository}.` : "";
    return `<instructions>\n${ELSEWHERE}\n\n${this.options.prompt}${place}\n</instructions>`;
  }
}

/** After a server's error the work may have begun, so it must not be taken for an outage and be sent again. */
function failureOf(error: { status?: number }): Ending {
  const { status = 500 } = error;
  const text = errorMessage(error);
  return status < 500 || status === 529 ? failed(text, status) : { status: "failed", errorClass: "other", text };
}
