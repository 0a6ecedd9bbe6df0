import { randomUUID } from "node:crypto";
import { join } from "node:path";
import type { Harness, HarnessOptions, HarnessWrapper, Prompt } from "../harness.ts";
import { asCount, asObject, type JsonObject } from "../json.ts";
import type { LiveTurn } from "../live-turn.ts";
import { RpcHarness } from "../rpc-harness.ts";
import { checkJsonLines, resumeOrStart } from "../saved-conversation.ts";
import { asPlainText, SKILLS_FOLDER } from "../setup.ts";
import { failed } from "../signals.ts";
import { piCommand } from "./launch.ts";
import { normalise, PI_START } from "./normalise.ts";
import { piEnvironment } from "./provider.ts";

class Pi extends RpcHarness {
  readonly #cwd: string;
  #state = PI_START;
  /** Runs that have yet to settle. Each prompt counts as one, until pi says that it joined another. */
  #runs = 0;
  /** Whether the turn's first prompt has reached the model. What comes before that is a run that nobody asked for. */
  #heard = false;
  #interrupted = false;
  #sending: Promise<unknown> = Promise.resolve();

  constructor(options: HarnessOptions) {
    const sessionId = options.resumeId ?? randomUUID();
    super({ ...options, name: "pi", command: piCommand(options, sessionId), env: piEnvironment(options) });
    this.conversationId = sessionId;
    this.#cwd = options.cwd;
  }

  async steer(prompt: Prompt): Promise<boolean> {
    const { turn } = this;
    if (!turn || this.#interrupted) return false;
    this.#runs++;
    const disposition = await this.#prompt(prompt).catch(() => "refused");
    if (disposition !== "started") this.#settle(turn);
    return disposition === "started" || disposition === "queued";
  }

  async interrupt(): Promise<void> {
    if (!this.turn) return;
    this.#interrupted = true;
    await this.#sending;
    // An abort alone would go on to the steers that are waiting.
    this.send({ type: "clear_queue" });
    await this.request({ type: "abort" }).catch(() => {});
  }

  protected async open(): Promise<void> {
    this.resumed = asCount((await this.request({ type: "get_state" })).messageCount) > 0;
  }

  protected async begin(prompt: Prompt, turn: LiveTurn): Promise<void> {
    this.#state = PI_START;
    this.#runs = 1;
    this.#heard = false;
    this.#interrupted = false;
    const disposition = await this.#prompt(prompt);
    turn.sink.accepted();
    if (disposition === "handled") turn.end(failed("An extension of pi took the prompt, and started no turn."));
  }

  protected read(message: JsonObject): void {
    // A question left unanswered would hold the turn for ever.
    if (message.type === "extension_ui_request") {
      this.send({ type: "extension_ui_response", id: message.id, cancelled: true });
    }
    const { turn } = this;
    this.#heard ||= message.type === "message_end" && asObject(message.message).role === "user";
    if (!turn || message.type === "response" || !(this.#heard || this.#interrupted)) return;
    const { signals, state } = normalise(message, this.#state, this.#cwd);
    this.#state = state;
    turn.report(signals);
    if (message.type === "agent_settled") this.#settle(turn);
  }

  /** One at a time, because pi refuses a second prompt while it prepares the first. */
  #prompt({ text, images }: Prompt): Promise<unknown> {
    const command = {
      type: "prompt",
      message: asPlainText(text),
      images: images.map(({ mimeType, base64 }) => ({ type: "image", mimeType, data: base64 })),
      streamingBehavior: "steer",
    };
    const sent = this.#sending.then(async () => (await this.request(command)).disposition);
    this.#sending = sent.catch(() => {});
    return sent;
  }

  #settle(turn: LiveTurn): void {
    if (!turn.ended && --this.#runs === 0) turn.end(this.#interrupted ? { status: "interrupted" } : this.#state.ending);
  }
}

export const pi: HarnessWrapper = {
  skillsFolder: SKILLS_FOLDER,
  start: (options): Promise<Harness> =>
    resumeOrStart(
      options,
      (id) => checkJsonLines(join(options.home, ".pi/agent/sessions"), id),
      (chosen) => new Pi(chosen).ready(),
    ),
};
