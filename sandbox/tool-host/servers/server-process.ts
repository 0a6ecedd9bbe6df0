import { mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { byteLength, truncateBytes } from "../../../lib/text.ts";
import { MCP_LIMITS, type McpLaunch } from "../../../protocol/mcp/requests.ts";
import { describeFailure, isRefusal, isTimeout, McpSession } from "../../../protocol/mcp/session.ts";
import { type Ending, type JobOutcome, type McpTask, TOOL_LIMITS } from "../../../protocol/tool-host/link.ts";
import { childEnvironment } from "../../runner/workspace/environment.ts";
import type { Surroundings } from "../job-process.ts";
import { CallRelay } from "./call-relay.ts";
import { PipeTransport } from "./pipe-transport.ts";

const QUOTED_BYTES = 2000;
/** After a time-out or a cancel, how long a server has to show that it still answers. */
const PING_MS = 5000;

/** A running MCP server, with a folder and a relay of its own. It starts on its first request. */
export class ServerProcess {
  readonly #launch: McpLaunch;
  readonly #folder: string;
  readonly #relay: CallRelay;
  #transport: PipeTransport | undefined;
  #session: Promise<McpSession> | undefined;
  #isClosed = false;

  private constructor(launch: McpLaunch, folder: string, relay: CallRelay) {
    this.#launch = launch;
    this.#folder = folder;
    this.#relay = relay;
  }

  get isClosed(): boolean {
    return this.#isClosed || this.#transport?.ending !== undefined;
  }

  static async prepare(launch: McpLaunch, files: Record<string, string>, around: Surroundings): Promise<ServerProcess> {
    const folder = await mkdtemp(join(tmpdir(), "mcp-"));
    for (const [name, data] of Object.entries(files)) {
      await mkdir(dirname(join(folder, name)), { recursive: true });
      await writeFile(join(folder, name), Buffer.from(data, "base64"), { mode: 0o755 });
    }
    const relay = new CallRelay(around.relayPort);
    // With no terminal, npx would otherwise stop at its question on some releases.
    const usual = {
      ...childEnvironment(around.layout, await relay.listen(), {}),
      TMPDIR: folder,
      npm_config_yes: "true",
    };
    return new ServerProcess({ ...launch, env: { ...usual, ...launch.env } }, folder, relay);
  }

  async perform(task: McpTask, token: string, dropped: AbortSignal): Promise<JobOutcome> {
    const ending = await this.#relay.during(token, () => this.#ask(task, dropped));
    const log = this.#transport?.takeLog() ?? "";
    if ("json" in ending) return { ending, log };
    const printed =
      ending.failure === "TOOL_CRASHED" && log.trim() ? ` It printed:\n${log.trim().slice(-QUOTED_BYTES)}` : "";
    return { ending: { ...ending, message: truncateBytes(ending.message + printed, TOOL_LIMITS.errorBytes) }, log };
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#transport?.close();
    this.#relay.close();
    await rm(this.#folder, { recursive: true, force: true });
  }

  async #ask({ request, timeoutSeconds }: McpTask, signal: AbortSignal): Promise<Ending> {
    this.#session ??= this.#start();
    let session: McpSession | undefined;
    try {
      session = await untilDropped(this.#session, signal);
      const json = JSON.stringify(await session.ask(request, { timeout: timeoutSeconds * 1000, signal }));
      if (byteLength(json) <= TOOL_LIMITS.resultBytes) return { json };
      return { failure: "RESULT_TOO_LARGE", message: `Its result has over ${TOOL_LIMITS.resultBytes} bytes.` };
    } catch (error) {
      if (this.#transport?.ending) return this.#transport.ending;
      if (!session) {
        // The next call tries afresh. One that merely left leaves the start to those who still wait.
        if (!signal.aborted) this.#isClosed = true;
        const why = isTimeout(error)
          ? `It did not answer within ${MCP_LIMITS.startSeconds} s.`
          : describeFailure(error);
        return { failure: "TOOL_CRASHED", message: `It did not start. ${why}` };
      }
      if (!isTimeout(error) && !signal.aborted) return { failure: "TOOL_FAILED", message: describeFailure(error) };
      void session.answersWithin(PING_MS).then((answers) => (answers ? undefined : this.close().catch(() => {})));
      return { failure: "TOOL_TIMEOUT", message: `It did not answer within ${timeoutSeconds} s.` };
    }
  }

  async #start(): Promise<McpSession> {
    const open = (handshake: "legacy" | "auto"): Promise<McpSession> => {
      this.#transport = new PipeTransport(this.#launch, this.#folder);
      return McpSession.open(this.#transport, handshake, { timeout: MCP_LIMITS.startSeconds * 1000 });
    };
    return open("legacy").catch((error) => {
      if (isRefusal(error) && !this.#isClosed) return open("auto").catch(() => Promise.reject(error));
      throw error;
    });
  }
}

function untilDropped<Result>(work: Promise<Result>, signal: AbortSignal): Promise<Result> {
  return new Promise((resolve, reject) => {
    if (signal.aborted) reject(signal.reason);
    signal.addEventListener("abort", () => reject(signal.reason));
    work.then(resolve, reject);
  });
}
