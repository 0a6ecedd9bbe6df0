import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { WebSocketServer } from "ws";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { report, runnerMessage } from "../../../protocol/runner/link.ts";

export const AGENT = {
  harness: "claude-code",
  acp_command: null,
  model: null,
  prompt: "Be brief.",
  prompt_sha256: "first",
  skills: [],
  repo: null,
  auto_recover: true,
  credential_wait_seconds: 0,
};
const STATE = {
  env: { ANTHROPIC_API_KEY: "placeholder" },
  available: ["ANTHROPIC_API_KEY"],
  repo_trusted: true,
  restarts: 0,
};

/** The API's side of the link, where the proxy would listen. It checks every frame and report against the protocol. */
export class LinkServer {
  /** Committed reports in order, each with its `runtime_id` and `seq`. */
  reports = [];
  frames = [];
  questions = [];
  upgrades = [];
  requests = [];
  /** Maps a path to `(response, request) => …`. */
  routes = {};
  answers = { transcript: "EARLIER TALK", brief: "LATEST TALK", may_resend: true };
  /** While false, frames are lost on their way. */
  commits = true;
  refuseWith = undefined;
  autoPong = true;
  attempt = null;
  lifetimeMs = 3_600_000;
  #acked = {};
  #turns = 0;
  #http = createServer(async (request, response) => {
    this.requests.push({
      method: request.method,
      url: request.url,
      headers: request.headers,
      body: await text(request),
    });
    (this.routes[request.url] ?? (() => response.end("{}")))(response, request);
  });

  constructor(sandboxId, agent, state) {
    this.sandboxId = sandboxId;
    this.agent = { ...AGENT, ...agent };
    this.state = { ...STATE, ...state };
    const sockets = new WebSocketServer({ noServer: true, maxPayload: LIMITS.linkFrameBytes, autoPong: false });
    this.#http.on("upgrade", (request, socket, head) => {
      this.upgrades.push(request.headers);
      socket.on("error", () => {});
      if (this.refuseWith) socket.end(`HTTP/1.1 ${this.refuseWith} No\r\ncontent-length: 0\r\n\r\n`);
      else sockets.handleUpgrade(request, socket, head, (link) => this.#serve(link));
    });
  }

  listen(path) {
    return new Promise((resolve) => this.#http.listen(path, resolve));
  }

  close() {
    this.socket?.terminate();
    this.#http.close().closeAllConnections();
  }

  get bootStates() {
    return this.reports.filter(({ kind }) => kind === "boot").map(({ state }) => state);
  }

  get lastBoot() {
    return this.reports.findLast(({ kind }) => kind === "boot");
  }

  get credentialReports() {
    return this.requests.filter(({ url }) => url.endsWith("/credential-status")).map(({ body }) => JSON.parse(body));
  }

  eventsOf({ execution_id, attempt }) {
    const own = this.reports.filter((one) => one.execution_id === execution_id && one.attempt === attempt);
    return own.flatMap(({ event }) => event ?? []);
  }

  doneOf(turn) {
    return this.eventsOf(turn).find(({ type }) => type === "turn.done");
  }

  send(message) {
    this.socket.send(JSON.stringify(message));
  }

  setState(changes) {
    Object.assign(this.state, changes);
    this.send({ type: "state", ...this.state });
  }

  tokens(name) {
    const expires_at = new Date(Date.now() + this.lifetimeMs).toISOString();
    return { credential: `credential-${name}`, agent_token: `agent-token-${name}`, expires_at };
  }

  dispatch(text, fields = {}) {
    const turn = {
      type: "turn",
      execution_id: `${this.sandboxId}-turn-${++this.#turns}`,
      attempt: 1,
      thread_key: "thread",
      parts: [{ type: "text", text }],
      previous_execution_id: this.attempt?.execution_id ?? null,
      requester: null,
      ...fields,
    };
    this.attempt = { execution_id: turn.execution_id, attempt: turn.attempt };
    this.send(turn);
    return turn;
  }

  #serve(socket) {
    this.socket = socket;
    socket.on("ping", () => this.autoPong && socket.pong());
    socket.on("message", (data) => {
      const message = runnerMessage.parse(JSON.parse(data));
      if (message.type === "hello") this.#welcome();
      if (message.type === "reports") this.#commit(message);
      if (message.type !== "ask") return;
      this.questions.push(message.question);
      const answer = this.answers[message.question.brief ? "brief" : message.question.kind];
      if (answer !== undefined) this.send({ type: "answer", id: message.id, answer });
    });
  }

  #welcome() {
    const { agent, state, attempt } = this;
    const acked_seq = this.#acked[this.sandboxId] ?? 0;
    this.send({ type: "welcome", ...this.tokens("first"), acked_seq, ca_pem: "THE CA", agent, state, attempt });
  }

  #commit(frame) {
    const { runtime_id, first_seq, reports } = frame;
    this.frames.push(frame);
    if (!this.commits) return;
    const acked = this.#acked[runtime_id] ?? first_seq - 1;
    if (first_seq > acked + 1) throw new Error(`Report ${first_seq} came after ${acked}`);
    for (const [index, one] of reports.entries()) {
      const seq = first_seq + index;
      if (seq > acked) this.reports.push({ ...report.parse(one), runtime_id, seq });
    }
    this.#acked[runtime_id] = Math.max(acked, first_seq + reports.length - 1);
    this.send({ type: "ack", runtime_id, seq: this.#acked[runtime_id] });
  }
}
