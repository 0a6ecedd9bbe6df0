import type { Host, Job, Nudge, PassResult } from "../replay/host.ts";
import { decodeError, encodeError } from "../replay/values.ts";
import type { Description } from "./definition.ts";

export interface ModuleSource {
  /** Its path and version. */
  id: string;
  path: string;
  code: string;
}

/** What the API asks of a worker. `slot` numbers a job for as long as it runs. */
export interface WorkerCalls {
  load(module: ModuleSource): Promise<Description>;
  /** Returns what is wrong with the input, if anything. */
  check(moduleId: string, input: string): Promise<string | null>;
  run(moduleId: string, slot: number, job: Job): Promise<PassResult>;
  nudge(slot: number, nudge: Nudge): Promise<void>;
  ping(): Promise<void>;
}

export interface ApiCalls {
  host(slot: number, method: keyof Host, args: unknown[]): Promise<unknown>;
  /** See `OnLate`. */
  late(runId: string, idleMs: number): Promise<void>;
}

export type Message = { id: number; method: string; args: unknown[] } | { id: number; value?: unknown; error?: string };

type Calls<Side> = Record<keyof Side, (...args: never[]) => Promise<unknown>>;

/** Calls in both directions between the API and a worker process. */
export class Channel<Remote extends Calls<Remote>> {
  readonly #send: (message: Message) => void;
  readonly #local: object;
  readonly #pending = new Map<number, { resolve(value: unknown): void; reject(error: Error): void }>();
  #lastId = 0;
  #closedBy: Error | undefined;

  constructor(send: (message: Message) => void, local: WorkerCalls | ApiCalls) {
    this.#send = send;
    this.#local = local;
  }

  call<Method extends keyof Remote & string>(
    method: Method,
    ...args: Parameters<Remote[Method]>
  ): Promise<Awaited<ReturnType<Remote[Method]>>> {
    return new Promise((resolve, reject) => {
      if (this.#closedBy) throw this.#closedBy;
      const id = ++this.#lastId;
      this.#send({ id, method, args });
      this.#pending.set(id, { resolve, reject });
    });
  }

  async receive(message: Message): Promise<void> {
    const { id } = message;
    if ("method" in message) {
      try {
        this.#send({ id, value: await Reflect.get(this.#local, message.method)(...message.args) });
      } catch (error) {
        this.#send({ id, error: encodeError(error) });
      }
      return;
    }
    const call = this.#pending.get(id);
    this.#pending.delete(id);
    if (message.error === undefined) call?.resolve(message.value);
    else call?.reject(decodeError(message.error));
  }

  close(reason: Error): void {
    this.#closedBy = reason;
    for (const call of this.#pending.values()) call.reject(reason);
    this.#pending.clear();
  }
}
