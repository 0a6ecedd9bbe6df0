import { randomUUID } from "node:crypto";
import WebSocket from "ws";
import { textOf } from "../../protocol/api/content.ts";
import { INSTANCE_HEADER, LINK_PATH, LINK_VERSION } from "../../protocol/runner/link.ts";
import { serveReads } from "./reads.ts";

export const USAGE = {
  input_tokens: 100,
  output_tokens: 10,
  cache_read_input_tokens: 0,
  cache_creation_input_tokens: 0,
  model: "scripted",
  cost_usd: 0.01,
};

/** Echoes its prompt. One that contains "@hang" is left running, for the test to finish through `runner.turn`. */
function echo(turn) {
  if (turn.text.includes("@hang")) turn.emit({ type: "text_delta", text: "Working" });
  else turn.answer(`Echo: ${turn.text}`);
}

/** The runner's side of the control link, with no harness behind it. */
export class ScriptedRunner {
  received = [];
  turns = [];
  turn = undefined;
  unacked = [];
  /** What an earlier runner left on the volume: `{ runtime_id, first_seq, reports }`. */
  spool = undefined;
  offline = false;
  ignoresInterrupts = false;
  acceptsSteers = true;
  #instance = randomUUID();
  #acked = 0;
  #welcomed = false;
  #booted = false;

  constructor(spec, backend) {
    this.spec = spec;
    this.backend = backend;
    this.credential = spec.enrolToken;
    if (spec.program === "runner") this.#dial();
    if (spec.program === "reader") this.#serveReads();
  }

  report(...reports) {
    const first_seq = this.#acked + this.unacked.length + 1;
    this.unacked.push(...reports);
    if (this.#welcomed) this.send({ type: "reports", runtime_id: this.spec.id, first_seq, reports });
  }

  send(message) {
    if (this.socket?.readyState === WebSocket.OPEN) this.socket.send(JSON.stringify(message));
  }

  /** Cuts the link until `reconnect`. */
  disconnect() {
    this.offline = true;
    this.#welcomed = false;
    this.socket?.terminate();
  }

  reconnect() {
    this.offline = false;
  }

  end(exit = {}) {
    this.exit = exit;
    this.disconnect();
  }

  leftOnVolume() {
    return { runtime_id: this.spec.id, first_seq: this.#acked + 1, reports: [...this.unacked] };
  }

  #serveReads() {
    // It fails when the test stops its API.
    serveReads(this, { [INSTANCE_HEADER]: this.#instance }).catch(() => {});
  }

  #dial() {
    if (this.exit) return;
    const url = this.backend.apiUrls.at(-1);
    if (this.offline || !url) return void setTimeout(() => this.#dial(), 20).unref();
    this.socket = new WebSocket(url.replace("http", "ws") + LINK_PATH, {
      headers: { authorization: `Bearer ${this.credential}`, [INSTANCE_HEADER]: this.#instance },
    });
    this.socket.on("error", () => {});
    this.socket.on("open", () => this.send({ type: "hello", version: LINK_VERSION, reads: this.backend.canRead }));
    this.socket.on("message", (data) => this.#receive(JSON.parse(data)));
    this.socket.on("close", (code) => {
      this.closeCode = code;
      this.#welcomed = false;
      setTimeout(() => this.#dial(), 20).unref();
    });
  }

  #receive(message) {
    this.received.push(message);
    const isCurrent = (ref) => ref?.execution_id === this.turn?.execution_id && ref?.attempt === this.turn?.attempt;
    if (message.credential) Object.assign(this, { credential: message.credential, agentToken: message.agent_token });
    if (message.type === "welcome") {
      this.#welcome(message);
      if (!isCurrent(message.attempt)) this.#abandon();
    }
    if (message.type === "ack" && message.runtime_id === this.spec.id) this.#ack(message.seq);
    if (message.type === "reads") this.#serveReads();
    if (message.type === "turn") this.#begin(message);
    if (message.type === "stale" && isCurrent(message)) this.#abandon();
    if (message.type === "interrupt" && isCurrent(message) && !this.ignoresInterrupts)
      this.turn.done({ interrupted: true });
    if (message.type === "steer" && this.acceptsSteers !== undefined) {
      const { execution_id, attempt, message_id } = message;
      this.report({
        kind: "steer",
        execution_id,
        attempt,
        message_id,
        accepted: isCurrent(message) && this.acceptsSteers,
      });
    }
  }

  #welcome(welcome) {
    this.welcome = welcome;
    this.#ack(welcome.acked_seq);
    if (!this.#booted) {
      this.#booted = true;
      if (this.backend.onBoot) this.backend.onBoot(this);
      else this.report({ kind: "boot", state: "ready_for_prompt" });
    }
    if (this.spool) this.send({ type: "reports", ...this.spool });
    for (let at = 0; at < this.unacked.length; at += 500) {
      const reports = this.unacked.slice(at, at + 500);
      this.send({ type: "reports", runtime_id: this.spec.id, first_seq: this.#acked + at + 1, reports });
    }
    this.#welcomed = true;
  }

  #ack(seq) {
    this.unacked.splice(0, Math.max(0, seq - this.#acked));
    this.#acked = Math.max(this.#acked, seq);
  }

  #abandon() {
    if (!this.turn) return;
    this.turn = undefined;
    this.report({ kind: "boot", state: "finished" });
  }

  #begin(message) {
    const ref = { execution_id: message.execution_id, attempt: message.attempt };
    if (this.turns.some((turn) => turn.execution_id === ref.execution_id && turn.attempt === ref.attempt)) return;
    const turn = {
      ...message,
      text: textOf(message.parts),
      runner: this,
      emit: (...events) => this.report(...events.map((event) => ({ kind: "event", ...ref, event }))),
      done: (fields) => {
        turn.emit({ type: "turn.done", result: "", agent_thread_id: "conversation", is_error: false, ...fields });
        if (this.turn === turn) this.#abandon();
      },
      answer: (text) => {
        turn.emit(
          { type: "text_delta", text },
          { type: "assistant", message: { content: [{ type: "text", text }] } },
          { type: "usage", ...USAGE },
        );
        turn.done({ result: text });
      },
    };
    this.turns.push(turn);
    this.turn = turn;
    this.report({ kind: "boot", state: "prompt_accepted" }, { kind: "boot", state: "running" });
    (this.backend.onTurn ?? echo)(turn);
  }
}
