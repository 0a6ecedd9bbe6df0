import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import WebSocket from "ws";
import type { SandboxSpec } from "../../api/backends/backend.ts";
import type { HarnessEvent, Usage } from "../../protocol/api/harness-events.ts";
import { BobbinClient } from "../../protocol/client.ts";
import {
  type ApiMessage,
  type AttemptRef,
  INSTANCE_HEADER,
  LINK_PATH,
  LINK_VERSION,
  type Report,
} from "../../protocol/runner/link.ts";
import { type Bench, inCheckout } from "./bench.ts";
import { API_KEY, CLOSED_ENV } from "./bobbin.ts";
import { until } from "./clock.ts";

/** A running turn, whose runner is played by the benchmark over the real control link. */
export interface PlayedTurn {
  threadKey: string;
  spec: SandboxSpec;
  placeholders: Record<string, string>;
  /** Sends one frame, with a `text_delta` for each text. */
  say(texts: string[]): void;
  /** Ends the turn with that answer. */
  finish(result: string, usage: Usage): void;
  /** Calls back as each later turn arrives. `say` and `finish` then speak for that one. */
  onNextTurns(play: () => unknown): void;
  /** How many reports the API has not yet acknowledged. */
  unacknowledged(): number;
}

export interface LinkedApi {
  url: string;
  pid: number;
  client: BobbinClient;
  databaseUrl: string;
  dataDir: string;
  startTurn(threadKey: string): Promise<PlayedTurn>;
}

/** Forks one of the benchmark's own programs, and resolves with the URL that it sends once it listens. */
export async function forkServer(
  bench: Bench,
  path: string,
  options: { cwd?: string; env?: Record<string, string> },
): Promise<{ child: ChildProcess; url: string }> {
  const child = fork(inCheckout(path), options);
  bench.defer(() => child.kill("SIGKILL") && once(child, "exit"));
  const [url] = await once(child, "message");
  return { child, url };
}

export async function startLinkedApi(bench: Bench, env: Record<string, string> = {}): Promise<LinkedApi> {
  const [databaseUrl, dataDir] = [await bench.database(), bench.folder()];
  const { child, url } = await forkServer(bench, "bench/rig/api-process.ts", {
    cwd: dataDir,
    env: { ...CLOSED_ENV, DATABASE_URL: databaseUrl, BOBBIN_API_PORT: "0", BOBBIN_MAX_SANDBOXES: "2000", ...env },
  });
  const specs = new Map<string, SandboxSpec>();
  child.on("message", (spec: SandboxSpec) => specs.set(spec.id, spec));
  const client = new BobbinClient({ url, apiKey: API_KEY });
  return {
    url,
    pid: child.pid ?? 0,
    client,
    databaseUrl,
    dataDir,
    async startTurn(threadKey): Promise<PlayedTurn> {
      const { runtime_id } = await client.spawn({ thread_key: threadKey });
      await client.execute({ thread_key: threadKey, message: "Hello" });
      const spec = await until(() => specs.get(runtime_id));
      return { threadKey, spec, ...(await playRunner(bench, url, spec)) };
    },
  };
}

async function playRunner(
  bench: Bench,
  url: string,
  { id, enrolToken }: SandboxSpec,
): Promise<Omit<PlayedTurn, "threadKey" | "spec">> {
  const headers = { authorization: `Bearer ${enrolToken}`, [INSTANCE_HEADER]: id };
  const socket = new WebSocket(url.replace("http", "ws") + LINK_PATH, { headers });
  bench.defer(() => socket.terminate());
  let [sent, acknowledged] = [0, 0];
  let attempt: AttemptRef | undefined;
  let placeholders = {};
  let playTurn: (() => unknown) | undefined;
  const report = (reports: Report[]): void => {
    socket.send(JSON.stringify({ type: "reports", runtime_id: id, first_seq: sent + 1, reports }));
    sent += reports.length;
  };
  socket.on("open", () => socket.send(JSON.stringify({ type: "hello", version: LINK_VERSION })));
  socket.on("message", (data) => {
    const message: ApiMessage = JSON.parse(String(data));
    if (message.type === "welcome") {
      placeholders = message.state.env;
      report([{ kind: "boot", state: "ready_for_prompt" }]);
    }
    if (message.type === "turn") {
      attempt = { execution_id: message.execution_id, attempt: message.attempt };
      playTurn?.();
    }
    if (message.type === "ack") acknowledged = message.seq;
  });
  const first = await until(() => attempt);
  const asReport = (event: HarnessEvent): Report => ({ kind: "event", ...(attempt ?? first), event });
  return {
    placeholders,
    say: (texts) => report(texts.map((text) => asReport({ type: "text_delta", text }))),
    finish: (result, usage) =>
      report([
        asReport({ type: "assistant", message: { content: [{ type: "text", text: result }] } }),
        asReport({ type: "usage", ...usage }),
        asReport({ type: "turn.done", result, agent_thread_id: id, is_error: false }),
      ]),
    onNextTurns(play): void {
      playTurn = play;
    },
    unacknowledged: () => sent - acknowledged,
  };
}

/** Streams `count` short events as fast as the API takes them. */
export async function pour(turn: PlayedTurn, count: number): Promise<void> {
  const frame = Array.from({ length: 100 }, () => "a few words of text ");
  for (let sent = 0; sent < count; sent += frame.length) {
    await until(() => turn.unacknowledged() < 2000, 1);
    turn.say(frame);
  }
  await until(() => turn.unacknowledged() === 0, 1);
}

/** Reads a thread from its start until `count` pieces of text have come. */
export async function readTexts(
  client: BobbinClient,
  threadKey: string,
  count: number,
  onText: (text: string) => void = () => {},
): Promise<void> {
  let seen = 0;
  for await (const { data } of client.events(threadKey)) {
    if (data.type !== "text_delta") continue;
    onText(data.text);
    if (++seen === count) return;
  }
}
