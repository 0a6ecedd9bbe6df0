import type { ContentBlock } from "@agentclientprotocol/sdk";
import { isObject } from "../../../lib/objects.ts";
import type { Harness, HarnessOptions, HarnessWrapper, Prompt } from "../harness.ts";
import { asCost, asObject, asObjects, type JsonObject } from "../json.ts";
import type { LiveTurn } from "../live-turn.ts";
import { Refusal, RpcHarness } from "../rpc-harness.ts";
import { asPlainText, SKILLS_FOLDER } from "../setup.ts";
import { type Ending, failed, type Signal } from "../signals.ts";
import { ACP_START, normalise, normaliseReply, spentBy } from "./normalise.ts";
import { type AcpSession, openSession } from "./session.ts";

const AUTH_REQUIRED = -32000;
const METHOD_NOT_FOUND = -32601;

/** Any agent that speaks version 1 of the Agent Client Protocol. */
export class AcpAgent extends RpcHarness {
  protected session: AcpSession | undefined;
  readonly #options: HarnessOptions;
  #state = ACP_START;
  #unanswered = 0;
  #failure: Ending | undefined;
  /** Set when the turn has been cancelled, to how it must end. */
  #cutShort: Ending | undefined;
  #instructed = false;
  /** The session's cost so far. After a resume it is unknown until the agent states it. */
  #cost: number | null = null;

  constructor(name: string, options: HarnessOptions) {
    super({ ...options, name });
    this.#options = options;
  }

  /** ACP has no way to add to a running turn, so the message gets a turn of its own. */
  async steer(_prompt: Prompt): Promise<boolean> {
    return false;
  }

  async interrupt(): Promise<void> {
    this.cancel({ status: "interrupted" });
  }

  protected async open(): Promise<void> {
    this.session = await openSession((method, params) => this.#call(method, params), this.#options);
    this.conversationId = this.session.id;
    this.resumed = this.session.resumed;
    this.#instructed = this.resumed;
    if (!this.resumed) this.#cost = 0;
  }

  protected async begin(prompt: Prompt, turn: LiveTurn): Promise<void> {
    this.#state = ACP_START;
    this.#failure = undefined;
    this.#cutShort = undefined;
    void this.ask(prompt, turn);
    // Nothing acknowledges a prompt, and the first output waits on the model.
    turn.sink.accepted();
  }

  /** Whether the turn is still being worked on. */
  protected get working(): boolean {
    return this.#unanswered > 0 && !this.#cutShort;
  }

  /** The turn ends when the last of its prompts is answered. */
  protected async ask(prompt: Prompt, turn: LiveTurn): Promise<void> {
    this.#unanswered++;
    const params = { sessionId: this.conversationId, prompt: this.#blocksOf(prompt) };
    let ending: Ending;
    try {
      const reply = await this.#call("session/prompt", params, () => this.#unanswered--);
      const normalised = normaliseReply(reply);
      turn.report(normalised.signals);
      if (isObject(reply.usage)) this.spend(spentBy(reply.usage, this.session?.model ?? null));
      ending = normalised.ending;
    } catch (error) {
      ending =
        error instanceof Refusal && error.code === AUTH_REQUIRED ? failed(error.message, 401) : this.endingFor(error);
      this.#failure ??= ending;
      if (!(error instanceof Refusal)) turn.end(ending);
    }
    if (this.#unanswered === 0) await this.finish(turn, this.#cutShort ?? this.#failure ?? ending);
  }

  protected cancel(ending: Ending): void {
    if (this.#unanswered === 0) return;
    this.#cutShort ??= ending;
    this.send({ jsonrpc: "2.0", method: "session/cancel", params: { sessionId: this.conversationId } });
  }

  protected async finish(turn: LiveTurn, ending: Ending): Promise<void> {
    turn.end(ending);
  }

  /** Usage as ACP reports it. */
  protected spend(signal: Signal): void {
    this.turn?.report([signal]);
  }

  protected read({ id, method, params }: JsonObject): void {
    const { sessionId, update, options } = asObject(params);
    if (id !== undefined && method !== undefined) this.#answer(id, method, options);
    else if (method === "session/update" && sessionId === this.conversationId) this.#updated(asObject(update));
  }

  #updated(update: JsonObject): void {
    const { amount, currency } = asObject(update.cost);
    const cost = update.sessionUpdate === "usage_update" && currency === "USD" ? asCost(amount) : null;
    if (cost !== null && this.#cost !== null && cost > this.#cost) {
      this.spend({ type: "spent", usage: { cost_usd: cost - this.#cost } });
    }
    this.#cost = cost ?? this.#cost;
    if (this.#unanswered === 0) return;
    const { signals, state } = normalise(update, this.#state);
    this.#state = state;
    this.turn?.report(signals);
  }

  /** The sandbox and the gate are the limits, so whatever the agent asks to do is allowed. */
  #answer(id: unknown, method: unknown, options: unknown): void {
    if (method !== "session/request_permission") {
      this.send({ jsonrpc: "2.0", id, error: { code: METHOD_NOT_FOUND, message: "Method not found" } });
      return;
    }
    const allow = asObjects(options).find(({ kind }) => kind === "allow_once" || kind === "allow_always");
    const outcome =
      allow && this.working ? { outcome: "selected", optionId: allow.optionId } : { outcome: "cancelled" };
    this.send({ jsonrpc: "2.0", id, result: { outcome } });
  }

  /** ACP has no system prompt, so a session's first prompt carries it. */
  #blocksOf({ text, images }: Prompt): ContentBlock[] {
    const instructions = this.#instructed ? "" : this.#options.prompt;
    this.#instructed = true;
    const pictures = this.session?.takesImages ? images : [];
    return [
      ...(instructions
        ? [{ type: "text", text: `<instructions>\n${instructions}\n</instructions>\n\n` } as const]
        : []),
      { type: "text", text: asPlainText(text) },
      ...pictures.map(({ mimeType, base64 }) => ({ type: "image", mimeType, data: base64 }) as const),
    ];
  }

  #call(method: string, params: object, onReply?: () => void): Promise<JsonObject> {
    return this.request({ jsonrpc: "2.0", method, params }, onReply);
  }
}

/** For an agent that the operator added. */
export function acp(name: string): HarnessWrapper {
  return { skillsFolder: SKILLS_FOLDER, start: (options): Promise<Harness> => new AcpAgent(name, options).ready() };
}
