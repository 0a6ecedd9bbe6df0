import { randomBytes } from "node:crypto";
import { styleText } from "node:util";
import { SetupError } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import type { Selectors } from "../../protocol/api/conversations.ts";
import type { Effort } from "../../protocol/api/effort.ts";
import type { AttachmentEvent } from "../../protocol/api/events.ts";
import type { BobbinClient } from "../../protocol/client.ts";
import type { Connection } from "../connect.ts";
import { assign } from "./assign.ts";
import { Decisions } from "./decisions.ts";
import { checkFiles, saveShared, uploadOf } from "./files.ts";
import { isLocalPath, localRepo } from "./local-repo.ts";
import { TurnPrinter } from "./turn-printer.ts";

export interface Choices {
  harness?: string;
  model?: string;
  effort?: Effort;
  persona?: string;
  repo?: string;
  branch?: string;
  env?: string;
}

export interface AskOptions extends Choices {
  thread?: string;
  file?: string[];
  saveTo: string;
  save: boolean;
  quiet?: boolean;
}

export type Outcome = "completed" | "interrupted" | "failed";

// Enough to cover a restart.
/** Tries, about a second apart, that `ask` makes to reach a Bobbin that has gone away. @limit Command */
const MAX_RECONNECTS = 120;

/** One thread, as `ask` and `chat` talk to it. */
export class Conversation {
  readonly threadKey: string;
  readonly #client: BobbinClient;
  readonly #page: string;
  readonly #options: AskOptions;
  #cancel: (() => void) | undefined;

  constructor({ client, url }: Connection, options: AskOptions) {
    this.threadKey = options.thread ?? `cli:${randomBytes(5).toString("hex")}`;
    this.#client = client;
    this.#page = `${url.replace(/\/+$/, "")}/console/threads?${new URLSearchParams({ key: this.threadKey })}`;
    this.#options = options;
  }

  hint(line: string): void {
    if (!this.#options.quiet) console.error(process.stderr.isTTY ? styleText("dim", line) : line);
  }

  /** Cancels the turn under way, if there is one. */
  interrupt(): void {
    this.#cancel?.();
  }

  async turn(message: string, choices: Choices, files: string[]): Promise<Outcome> {
    const answer = (text: string): boolean => process.stdout.write(text);
    const printer = new TurnPrinter({ answer, notice: console.error, step: (line) => this.hint(line) }, this.#page);
    const accepted = this.#send(message, choices, files);
    let isInterrupted = false;
    this.#cancel = (): void => {
      isInterrupted = true;
      printer.notice("Cancelling…");
      accepted
        .then(({ execution_id }) => this.#client.cancel(execution_id))
        .catch((error) => printer.notice(errorMessage(error)));
    };
    try {
      const { execution_id, goal_id } = await accepted;
      const isCompleted = await this.#follow(execution_id, printer);
      if (goal_id && (await this.#client.goal(this.threadKey)).status === "active") {
        printer.notice(`The goal goes on in further turns. Follow or stop it at ${this.#page}`);
      }
      return isCompleted ? "completed" : isInterrupted ? "interrupted" : "failed";
    } finally {
      this.#cancel = undefined;
    }
  }

  async #send(message: string, choices: Choices, files: string[]): ReturnType<BobbinClient["execute"]> {
    const [client, thread_key] = [this.#client, this.threadKey];
    checkFiles(files);
    const chosen = await selectorsOf(choices);
    if (files.length === 0 && Object.keys(chosen).length === 0) return client.execute({ thread_key, message });
    const assignment_generation = await assign(client, thread_key, chosen);
    const parts = [];
    for (const path of files) {
      const { id } = await client.upload({ thread_key, ...uploadOf(path) });
      parts.push({ type: "attachment_ref", attachment_id: id } as const);
    }
    if (parts.length > 0) await client.message({ thread_key, assignment_generation, parts });
    return client.execute({ thread_key, assignment_generation, message });
  }

  async #follow(turnId: string, printer: TurnPrinter): Promise<boolean> {
    const onReconnect = (cause: unknown, failures: number): void => {
      if (failures === 2) printer.notice("Bobbin does not answer. The turn is safe; trying again…");
      if (failures < MAX_RECONNECTS) return;
      throw new SetupError(`${errorMessage(cause)} The turn is kept in the thread ${this.threadKey}.`, { cause });
    };
    const isAttended = process.stdin.isTTY && process.stderr.isTTY;
    const decisions = isAttended ? new Decisions(this.#client, printer, () => this.interrupt()) : undefined;
    let isCompleted = false;
    try {
      for await (const event of this.#client.events(this.threadKey, { executionId: turnId, onReconnect })) {
        decisions?.see(event);
        if (event.event === "attachment" && this.#options.save) printer.notice(await this.#save(event.data));
        else printer.print(event);
        if (event.event === "execution_state") isCompleted = event.data.status === "completed";
      }
    } finally {
      await decisions?.close();
    }
    return isCompleted;
  }

  async #save({ attachment_id, name }: AttachmentEvent): Promise<string> {
    try {
      return `Saved ${saveShared(this.#options.saveTo, name, await this.#client.download(attachment_id))}`;
    } catch (error) {
      return `Could not save ${name} (${errorMessage(error)}). Get it from ${this.#page}`;
    }
  }
}

async function selectorsOf({ harness, model, effort, persona, repo, branch, env }: Choices): Promise<Selectors> {
  const local = repo && isLocalPath(repo) ? await localRepo(repo) : undefined;
  if (!branch) for (const note of local?.notes ?? []) console.error(note);
  const all = {
    harness,
    model,
    effort,
    persona_id: persona,
    repo: local?.repo ?? repo,
    branch: branch ?? local?.branch,
    environment: env,
  };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
}
