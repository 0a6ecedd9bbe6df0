import { join } from "node:path";
import { Wakeup } from "../../../lib/timing.ts";
import type { Harness, HarnessOptions, HarnessWrapper, Prompt } from "../harness.ts";
import { asCount, asObject, asObjects, asText, type JsonObject } from "../json.ts";
import type { LiveTurn } from "../live-turn.ts";
import { NOBODY_TO_ASK, Refusal, RpcHarness } from "../rpc-harness.ts";
import { checkJsonLines, resumeOrStart } from "../saved-conversation.ts";
import { QUESTION_POSTED, SKILLS_FOLDER, systemNote } from "../setup.ts";
import { asked, type Ending, notice } from "../signals.ts";
import { codexCommand } from "./launch.ts";
import { endingOf, normalise, spentBy } from "./normalise.ts";
import { modelOf } from "./provider.ts";
import { followSubagents, type Subagents } from "./subagents.ts";

// Under the default limit on a turn's silence.
/** Each wait for Codex's subagents after its answer. @limit Harnesses */
const SUBAGENT_WAIT_MS = 5 * 60_000;
const MAX_SUBAGENT_WAITS = 3;
const RESULT_CHARACTERS = 20_000;

function subagentsDone(results: string[]): Prompt {
  const note =
    "your subagents have now finished. People will get what you said above, so add only what these results change or complete.";
  return { text: systemNote([note, ...results].join("\n\n")), images: [] };
}

function inputOf({ text, images }: Prompt): JsonObject[] {
  const pictures = images.map(({ mimeType, base64 }) => ({ type: "image", url: `data:${mimeType};base64,${base64}` }));
  return [...pictures, { type: "text", text }];
}

class Codex extends RpcHarness {
  readonly #options: HarnessOptions;
  #model = "";
  /** Codex's id for the running turn. Until it is known, output waits in `#early`. */
  #turnId: string | undefined;
  #early: JsonObject[] = [];
  /** Codex can neither steer nor interrupt a turn until it has said something about it. */
  #started: Promise<unknown> = Promise.resolve();
  #onStarted: (value?: unknown) => void = () => {};
  #interrupting: Promise<void> | undefined;
  /** Tokens so far by thread, because Codex repeats its last figures. */
  readonly #tokenTotals = new Map<unknown, number>();
  /** The running turn of each subagent's thread. */
  readonly #subagentTurns = new Map<unknown, unknown>();
  #subagents: Subagents = new Map();
  #subagentsDone = new Wakeup();
  /** What the subagents that are being awaited have ended with. */
  #results: string[] = [];
  #waits = 0;

  constructor(options: HarnessOptions) {
    super({ ...options, name: "Codex", command: codexCommand(options) });
    this.#options = options;
  }

  async steer(prompt: Prompt): Promise<boolean> {
    await this.#started;
    if (!this.turn || this.#interrupting) return false;
    const params = { threadId: this.conversationId, expectedTurnId: this.#turnId, input: inputOf(prompt) };
    return this.#succeeds("turn/steer", params);
  }

  async interrupt(): Promise<void> {
    if (!this.turn) return;
    this.#interrupting ??= this.#stopWork();
    await this.#interrupting;
  }

  protected async open(): Promise<void> {
    const { cwd, prompt, resumeId } = this.#options;
    const clientInfo = { name: "bobbin", version: "1" };
    await this.request({ method: "initialize", params: { clientInfo, capabilities: { experimentalApi: true } } });
    this.send({ method: "initialized" });
    const params = {
      cwd,
      model: modelOf(this.#options),
      approvalPolicy: "never",
      sandbox: "danger-full-access",
      developerInstructions: prompt,
    };
    const opened = await this.request(
      resumeId
        ? { method: "thread/resume", params: { ...params, threadId: resumeId, excludeTurns: true } }
        : { method: "thread/start", params },
    );
    this.resumed = resumeId !== null;
    this.conversationId = asText(asObject(opened.thread).id);
    this.#model = asText(opened.model);
  }

  protected begin(prompt: Prompt, turn: LiveTurn): Promise<void> {
    this.#interrupting = undefined;
    this.#waits = 0;
    this.#results = [];
    return this.#startTurn(prompt, turn);
  }

  async #startTurn(prompt: Prompt, turn: LiveTurn): Promise<void> {
    this.#turnId = undefined;
    this.#early = [];
    const params = { threadId: this.conversationId, input: inputOf(prompt) };
    this.#started = new Promise((resolve) => {
      this.#onStarted = resolve;
      void turn.outcome.then(resolve);
    });
    const reply = await this.request({ method: "turn/start", params });
    this.#turnId = asText(asObject(reply.turn).id);
    turn.sink.accepted();
    for (const message of this.#early.splice(0)) this.read(message);
  }

  protected read(message: JsonObject): void {
    const { turn } = this;
    if (message.id !== undefined) {
      this.#answer(message);
    } else if (turn && this.#turnId === undefined) this.#early.push(message);
    else this.#notified(message, turn);
  }

  #answer({ id, method, params }: JsonObject): void {
    const questions = method === "item/tool/requestUserInput" ? asObjects(asObject(params).questions) : [];
    this.turn?.report(questions.map(({ question, options }) => asked(asText(question), options)));
    const answers = Object.fromEntries(questions.map((one) => [asText(one.id), { answers: [QUESTION_POSTED] }]));
    this.send(
      questions.length > 0 ? { id, result: { answers } } : { id, error: { code: -32601, message: NOBODY_TO_ASK } },
    );
  }

  #notified(message: JsonObject, turn: LiveTurn | undefined): void {
    const params = asObject(message.params);
    const threadId = params.threadId ?? this.conversationId;
    const turnId = params.turnId ?? asObject(params.turn).id ?? this.#turnId;
    const fromSubagent = threadId !== this.conversationId;
    const { signals, subagents } = followSubagents(message, this.#subagents);
    this.#subagents = subagents;
    turn?.report(signals);
    for (const one of signals) {
      if (one.type !== "subagent" || subagents.has(one.subagent_id)) continue;
      this.#results.push(`${one.name} (${one.status}): ${one.summary.slice(0, RESULT_CHARACTERS)}`);
    }
    if (subagents.size === 0) this.#subagentsDone.wake();
    if (message.method === "thread/tokenUsage/updated") {
      const { total, last } = asObject(params.tokenUsage);
      const tokens = asCount(asObject(total).totalTokens);
      const counts = this.#tokenTotals.get(threadId) !== tokens && (fromSubagent || turnId === this.#turnId);
      if (counts) turn?.report([spentBy(asObject(last), this.#model)]);
      this.#tokenTotals.set(threadId, tokens);
    } else if (fromSubagent) {
      if (message.method === "turn/started") this.#subagentTurns.set(threadId, turnId);
      if (message.method === "turn/completed") this.#subagentTurns.delete(threadId);
    } else if (turn && turnId === this.#turnId) {
      if (params.turnId || params.turn) this.#onStarted();
      turn.report(normalise(message));
      if (message.method !== "turn/completed") return;
      this.#finish(turn, endingOf(asObject(params.turn))).catch((error) => turn.end(this.endingFor(error)));
    }
  }

  /** Codex may answer while its subagents work. Their results are awaited and put to it, or else they are stopped. */
  async #finish(turn: LiveTurn, ending: Ending): Promise<void> {
    const mayWait = ending.status === "completed" && !this.#interrupting && this.#waits++ < MAX_SUBAGENT_WAITS;
    if (this.#subagents.size > 0 && mayWait) {
      turn.report([{ type: "prompted" }, notice("Waiting for subagents that are still at work.")]);
      this.#results = [];
      this.#subagentsDone = new Wakeup();
      await this.#subagentsDone.wait(SUBAGENT_WAIT_MS);
      if (turn.ended) return;
      if (this.#subagents.size === 0 && !this.#interrupting) return this.#startTurn(subagentsDone(this.#results), turn);
    }
    const isInterrupted = mayWait && this.#interrupting !== undefined;
    if (this.#interrupting) await this.#interrupting;
    else if (this.#subagents.size > 0) {
      turn.report([notice("Subagents that were still at work have been stopped.")]);
      await this.#stopThreads([...this.#subagentTurns]);
    }
    this.#subagents = new Map();
    turn.end(isInterrupted ? { status: "interrupted" } : ending);
  }

  /** Commands outlive an interrupt, and so do subagents. */
  async #stopWork(): Promise<void> {
    await this.#started;
    this.#subagentsDone.wake();
    await this.#stopThreads([[this.conversationId, this.#turnId], ...this.#subagentTurns]);
  }

  async #stopThreads(turns: unknown[][]): Promise<void> {
    for (const [threadId, turnId] of turns) {
      await this.#succeeds("turn/interrupt", { threadId, turnId });
      await this.#succeeds("thread/backgroundTerminals/clean", { threadId });
    }
  }

  async #succeeds(method: string, params: JsonObject): Promise<boolean> {
    try {
      await this.request({ method, params });
      return true;
    } catch (error) {
      if (error instanceof Refusal) this.#options.log(`Codex refused ${method}: ${error.message}`);
      return false;
    }
  }
}

export const codex: HarnessWrapper = {
  skillsFolder: SKILLS_FOLDER,
  start: (options): Promise<Harness> =>
    resumeOrStart(
      options,
      (id) => checkJsonLines(join(options.home, ".codex/sessions"), id),
      (chosen) => new Codex(chosen).ready(),
    ),
};
