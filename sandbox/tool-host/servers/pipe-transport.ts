import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { type JSONRPCMessage, ReadBuffer, serializeMessage, type Transport } from "@modelcontextprotocol/client";
import { errorMessage } from "../../../lib/text.ts";
import { within } from "../../../lib/timing.ts";
import type { McpLaunch } from "../../../protocol/mcp/requests.ts";
import { type Ending, TOOL_LIMITS } from "../../../protocol/tool-host/link.ts";
import { killGroup, LAST_OUTPUT_MS } from "../job-process.ts";

/**
 * MCP over a command's standard input and output. The client's own transport ends only the first process, which for
 * `npx` and `uvx` is not the server, and does not say how it ended.
 */
export class PipeTransport implements Transport {
  onclose?: () => void;
  onmessage?: (message: JSONRPCMessage) => void;
  /** Why the process is gone, once it is. */
  ending: Extract<Ending, { failure: string }> | undefined;
  readonly #launch: McpLaunch;
  readonly #cwd: string;
  readonly #lines = new ReadBuffer({ maxBufferSize: TOOL_LIMITS.resultBytes });
  #child: ChildProcessWithoutNullStreams | undefined;
  #log = Buffer.alloc(0);

  constructor(launch: McpLaunch, cwd: string) {
    this.#launch = launch;
    this.#cwd = cwd;
  }

  async start(): Promise<void> {
    const { command, args, env } = this.#launch;
    const child = spawn(command, args, { cwd: this.#cwd, env, detached: true });
    this.#child = child;
    child.stdin.on("error", () => {});
    child.stdout.on("data", (chunk) => this.#read(chunk));
    child.stderr.on("data", (chunk) => {
      this.#log = Buffer.concat([this.#log, chunk]).subarray(-TOOL_LIMITS.logBytes);
    });
    child.once("exit", async (code, signal) => {
      await within(
        LAST_OUTPUT_MS,
        once(child, "close").catch(() => {}),
      );
      const how = signal ? `was ended by ${signal}` : `exited with code ${code}`;
      this.#end({ failure: "TOOL_CRASHED", message: `Its process ${how}.` });
    });
    await once(child, "spawn").catch((error: NodeJS.ErrnoException) => {
      const why = error.code === "ENOENT" ? `${command} is not installed in the sandbox.` : errorMessage(error);
      this.#end({ failure: "TOOL_CRASHED", message: `It did not start: ${why}` });
      throw error;
    });
  }

  async send(message: JSONRPCMessage): Promise<void> {
    this.#child?.stdin.write(serializeMessage(message));
  }

  async close(): Promise<void> {
    this.#end(undefined);
  }

  /** The end of what it has printed since this was last asked. */
  takeLog(): string {
    const text = this.#log.toString();
    this.#log = Buffer.alloc(0);
    return text;
  }

  #read(chunk: Buffer): void {
    try {
      this.#lines.append(chunk);
    } catch {
      const message = `It sent over ${TOOL_LIMITS.resultBytes} bytes, which is the limit. Ask for less.`;
      this.#end({ failure: "RESULT_TOO_LARGE", message });
    }
    while (this.#child) {
      try {
        const message = this.#lines.readMessage();
        if (!message) return;
        this.onmessage?.(message);
      } catch {
        // Servers print logs here too, and some of those are JSON.
      }
    }
  }

  #end(ending: PipeTransport["ending"]): void {
    if (!this.#child) return;
    killGroup(this.#child);
    this.#child = undefined;
    this.ending = ending;
    this.onclose?.();
  }
}
