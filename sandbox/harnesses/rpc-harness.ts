import { errorMessage } from "../../lib/text.ts";
import type { Harness, Prompt, TurnOutcome, TurnSink } from "./harness.ts";
import { asObject, asText, type JsonObject } from "./json.ts";
import { JsonProcess, type JsonProcessOptions } from "./json-process.ts";
import { LiveTurn } from "./live-turn.ts";
import { crashed, type Ending, failed } from "./signals.ts";

/** The reply to a harness's own question. Left unanswered, one would hold the turn for ever. */
export const NOBODY_TO_ASK = "Nobody can answer here. Ask in your reply instead.";

/** How a protocol marks a request, and the reply to it. */
export interface Framing {
  request(id: string, message: JsonObject): JsonObject;
  /** Gives `{id, result}` or `{id, error}` if the message may be a reply. */
  reply(message: JsonObject): JsonObject | undefined;
}

/** JSON-RPC's, which pi's is close enough to. */
const BY_ID: Framing = {
  request: (id, message) => ({ id, ...message }),
  reply: (message) => (message.method === undefined ? { result: message.data, ...message } : undefined),
};

/** The harness answered a request with an error. */
export class Refusal extends Error {
  readonly code: unknown;

  constructor(error: unknown) {
    const { message, code, data } = asObject(error);
    const detail = asText(data) || asText(asObject(data).details);
    super([asText(error) || asText(message) || "The request was refused.", detail].filter(Boolean).join(": "));
    this.code = code;
  }
}

/** A long-lived harness that answers requests, and streams its turns between the replies. */
export abstract class RpcHarness implements Harness {
  resumed = false;
  conversationId: string | null = null;
  readonly exited: Promise<string>;
  readonly #process: JsonProcess;
  readonly #framing: Framing;
  readonly #waiting = new Map<unknown, (reply: JsonObject | Error) => void>();
  #requests = 0;
  #turn: LiveTurn | undefined;

  constructor(options: Omit<JsonProcessOptions, "onMessage">, framing: Framing = BY_ID) {
    this.#framing = framing;
    this.#process = new JsonProcess({ ...options, onMessage: (message) => this.#route(message) });
    this.exited = this.#process.exited.then((why) => {
      this.#turn?.end(crashed(why));
      for (const settle of this.#waiting.values()) settle(new Error(why));
      return why;
    });
  }

  abstract steer(prompt: Prompt): Promise<boolean>;
  abstract interrupt(): Promise<void>;
  /** Opens or resumes the conversation. */
  protected abstract open(): Promise<void>;
  /** Sends a turn's first prompt. A rejection fails the turn. */
  protected abstract begin(prompt: Prompt, turn: LiveTurn): Promise<void>;
  /** Each message that is not a reply. */
  protected abstract read(message: JsonObject): void;

  /** Resolves once a prompt can be sent. If it rejects, the process is gone. */
  async ready(): Promise<this> {
    try {
      await this.open();
      return this;
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  async runTurn(prompt: Prompt, sink: TurnSink): Promise<TurnOutcome> {
    const turn = new LiveTurn(sink);
    this.#turn = turn;
    void turn.outcome.then(({ status }) => this.#process.spareServers(status === "completed"));
    if (this.#process.alive) this.begin(prompt, turn).catch((error) => turn.end(this.endingFor(error)));
    else turn.end(crashed(await this.exited));
    return turn.outcome;
  }

  setPaused(paused: boolean): void {
    this.#process.setPaused(paused);
  }

  stop(): Promise<void> {
    return this.#process.stop();
  }

  /** Output between turns is dropped. */
  protected get turn(): LiveTurn | undefined {
    return this.#turn?.ended ? undefined : this.#turn;
  }

  protected endingFor(error: unknown): Ending {
    return error instanceof Refusal ? failed(error.message) : crashed(errorMessage(error));
  }

  protected send(message: JsonObject): void {
    this.#process.send(message);
  }

  /** `onReply` runs before the next line of output is read, which the promise cannot. */
  protected async request(message: JsonObject, onReply?: () => void): Promise<JsonObject> {
    if (!this.#process.alive) throw new Error(await this.exited);
    const id = `bobbin-${++this.#requests}`;
    return new Promise((resolve, reject) => {
      this.#waiting.set(id, (reply) => {
        this.#waiting.delete(id);
        onReply?.();
        if (reply instanceof Error) reject(reply);
        else if (reply.error) reject(new Refusal(reply.error));
        else resolve(asObject(reply.result));
      });
      this.send(this.#framing.request(id, message));
    });
  }

  #route(message: JsonObject): void {
    const reply = this.#framing.reply(message);
    const settle = this.#waiting.get(reply?.id);
    if (reply && settle) settle(reply);
    else this.read(message);
  }
}
