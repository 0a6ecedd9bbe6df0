import type { ApiMessage } from "../../protocol/runner/link.ts";
import { CredentialWatch } from "./credential-watch.ts";
import { Inspector } from "./inspect/inspector.ts";
import { RunnerApiLink } from "./link/link.ts";
import { MCP_PATH, mcpRelay } from "./link/mcp-relay.ts";
import { Outbox } from "./link/outbox.ts";
import { listenOnLoopback, ProxyClient } from "./link/proxy-client.ts";
import { Spool } from "./link/spool.ts";
import { log } from "./log.ts";
import type { Notices } from "./notices.ts";
import { Session } from "./session.ts";
import { Supervisor, type WrapperFor } from "./supervisor.ts";
import type { Timings } from "./timings.ts";
import type { Layout } from "./workspace/layout.ts";

export interface RunnerOptions {
  sandboxId: string;
  enrolToken: string;
  proxy: string;
  relayPort: number;
  reconnect: boolean;
  layout: Layout;
  timings: Timings;
  wrapperFor: WrapperFor;
  notices?: Notices;
  /** Ends the runner, with exit code 0. */
  signal: AbortSignal;
}

/** Runs until there is a reason to end, and resolves with the exit code once the harness has gone. */
export async function runRunner(options: RunnerOptions): Promise<number> {
  const { sandboxId, layout, timings } = options;
  let exit: (code: number, reason: string) => void = () => {};
  const ended = new Promise<[number, string]>((resolve) => {
    exit = (code, reason) => resolve([code, reason]);
  });
  options.signal.addEventListener("abort", () => exit(0, "Told to stop."));

  const proxyClient = new ProxyClient(options.proxy);
  const relay = proxyClient.relay();
  const mcp = mcpRelay(proxyClient, () => link.agentToken);
  const relayPort = await listenOnLoopback(relay, options.relayPort);
  const mcpUrl = `http://127.0.0.1:${await listenOnLoopback(mcp, 0)}${MCP_PATH}`;

  let supervisor: Supervisor | undefined;
  const credentials = new CredentialWatch({ proxyClient, sandboxId, timings, exit, credential: () => link.credential });
  const outbox = new Outbox({
    sandboxId,
    spool: new Spool(layout.spool),
    send: (frame) => link.send(frame),
    onPressure: (full) => supervisor?.setPaused(full),
  });
  const link: RunnerApiLink = new RunnerApiLink({ ...options, proxyClient, exit, onMessage });
  const inspector = new Inspector({ proxyClient, layout, token: () => link.credential });

  function onMessage(message: ApiMessage): void {
    if (message.type === "reads") inspector.wake();
    if (message.type === "ack") outbox.acknowledge(message.runtime_id, message.seq);
    if (message.type === "welcome") outbox.resend(message.acked_seq);
    if (message.type === "welcome" && !supervisor) {
      const around = { proxyClient, link, outbox, layout, timings, relayPort, mcpUrl, exit };
      const session = new Session(around, message.agent, message.state, message.ca_pem);
      supervisor = new Supervisor(session, credentials, options.wrapperFor, options.notices);
      void supervisor.run();
    }
    if (message.type !== "ack" && message.type !== "reads") supervisor?.receive(message);
  }

  const [code, reason] = await ended;
  log(reason);
  // Stop reporting before the harness is killed. Otherwise its death would fail a turn that the API could replay.
  outbox.close();
  link.close();
  credentials.close();
  relay.close();
  mcp.close().closeAllConnections();
  await supervisor?.close();
  return code;
}
