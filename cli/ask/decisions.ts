import { errorMessage } from "../../lib/text.ts";
import type { ApprovalStateEvent, Waiting } from "../../protocol/api/events.ts";
import type { BobbinClient, ThreadEvent } from "../../protocol/client.ts";
import { oneLine } from "../terminal.ts";
import type { TurnPrinter } from "./turn-printer.ts";

/** Asks the person at the terminal what a turn waits for, one thing at a time, unless it is settled elsewhere first. */
export class Decisions {
  readonly #client: BobbinClient;
  readonly #printer: TurnPrinter;
  readonly #cancelTurn: () => void;
  readonly #open = new Map<string, AbortController>();
  #asking: Promise<void> = Promise.resolve();

  constructor(client: BobbinClient, printer: TurnPrinter, cancelTurn: () => void) {
    this.#client = client;
    this.#printer = printer;
    this.#cancelTurn = cancelTurn;
  }

  see({ event, data }: ThreadEvent): void {
    if (event === "approval_state" && data.status === "pending") this.#askApproval(data);
    else if (event === "approval_state") this.#drop(data.approval_id);
    else if (event === "execution_state" && data.waiting?.reason === "trust") this.#askTrust(data.waiting);
    else if (event === "execution_state") this.#drop("trust");
  }

  #askApproval({ approval_id: id, summary, method, host, path, preview }: ApprovalStateEvent): void {
    const what = oneLine(summary ?? `${method} ${host}${path} ${preview}`, 600);
    this.#ask(id, `Approve? ${what}`, (yes) => this.#client.decideApproval(id, { decision: yes ? "approve" : "deny" }));
  }

  #askTrust({ repo = "the repository", runtime_id }: Waiting): void {
    const question = `Trust ${oneLine(repo, 200)}? Its own agent settings and hooks can run code.`;
    this.#ask("trust", question, async (yes) => (yes ? this.#client.trust(runtime_id) : this.#cancelTurn()));
  }

  close(): Promise<void> {
    for (const id of this.#open.keys()) this.#drop(id);
    return this.#asking;
  }

  #drop(id: string): void {
    this.#open.get(id)?.abort();
    this.#open.delete(id);
  }

  #ask(id: string, message: string, act: (yes: boolean) => Promise<unknown>): void {
    if (this.#open.has(id)) return;
    const settled = new AbortController();
    this.#open.set(id, settled);
    this.#asking = this.#asking
      .then(async () => {
        const { confirm, isCancel } = await import("@clack/prompts");
        if (settled.signal.aborted) return;
        const answer = await confirm({ message, initialValue: false, signal: settled.signal, output: process.stderr });
        if (settled.signal.aborted) return;
        // An abort would otherwise redraw the finished prompt.
        this.#open.set(id, new AbortController());
        if (isCancel(answer)) this.#cancelTurn();
        else await act(answer);
      })
      .catch((error) => this.#printer.notice(errorMessage(error)));
  }
}
