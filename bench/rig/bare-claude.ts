import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { harnessPrefix } from "../../api/backends/harness-installer.ts";
import { SYSTEM_PATH } from "../../api/backends/host/run.ts";
import { harnessCommand } from "../../protocol/runner/harnesses.ts";
import { CACHE_DIR } from "./bench.ts";
import { now } from "./clock.ts";

export interface BareClaude {
  pid: number;
  /** Runs a turn to its end, and gives the time at which its first text came. */
  turn(): Promise<number>;
  /** Lets it end by itself, so that its conversation is saved. */
  finish(): Promise<void>;
  close(): Promise<void>;
}

/** The pinned Claude Code with no sandbox, proxy or tools of ours, straight against the scripted model. */
export function startBareClaude(home: string, modelUrl: string, flags: string[] = []): BareClaude {
  const [program = ""] = harnessCommand("claude-code", harnessPrefix(CACHE_DIR, "claude-code"));
  const streaming = ["--input-format=stream-json", "--output-format=stream-json", "--include-partial-messages"];
  const child = spawn(program, ["--print", "--verbose", ...streaming, ...flags], {
    cwd: home,
    stdio: ["pipe", "pipe", "inherit"],
    env: {
      PATH: SYSTEM_PATH,
      HOME: home,
      ANTHROPIC_API_KEY: "dummy-key",
      ANTHROPIC_BASE_URL: modelUrl,
      CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1",
      // The model refuses to tunnel, so nothing else can be reached.
      HTTPS_PROXY: modelUrl,
      NO_PROXY: "127.0.0.1",
    },
  });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    pid: child.pid ?? 0,
    async turn(): Promise<number> {
      child.stdin.write(`${JSON.stringify({ type: "user", message: { role: "user", content: "Hello" } })}\n`);
      let firstText: number | undefined;
      for (let line = await lines.next(); !line.done; line = await lines.next()) {
        if (line.value.includes('"text_delta"')) firstText ??= now();
        if (JSON.parse(line.value).type === "result") break;
      }
      if (firstText === undefined) throw new Error("Claude Code gave no text.");
      return firstText;
    },
    async finish(): Promise<void> {
      child.stdin.end();
      await once(child, "exit");
    },
    async close(): Promise<void> {
      if (child.kill("SIGKILL")) await once(child, "exit");
    },
  };
}
