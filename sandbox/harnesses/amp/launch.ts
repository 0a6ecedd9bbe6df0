import { execFile } from "node:child_process";
import { promisify } from "node:util";
import type { HarnessOptions } from "../harness.ts";
import { writeInHome } from "../setup.ts";

const FOLDER = ".config/amp";
const CHECK_TIMEOUT_MS = 20_000;

/** Amp reads both files from its own folder. */
export function writeSettings({ home, prompt, mcp, settings }: HarnessOptions): void {
  writeInHome(home, `${FOLDER}/AGENTS.md`, prompt);
  writeInHome(home, `${FOLDER}/settings.json`, {
    "amp.dangerouslyAllowAll": true,
    "amp.updates.mode": "disabled",
    "amp.skills.disableClaudeCodeSkills": true,
    "amp.mcpServers": mcp ? { bobbin: { url: mcp.url } } : {},
    ...settings,
  });
}

/** Amp picks its own models, so the model that was asked for names one of its modes. */
export function ampCommand({ command, model }: HarnessOptions, threadId: string | null): string[] {
  return [
    ...command,
    ...(threadId ? ["threads", "continue", threadId] : ["--no-archive-after-execute"]),
    ...["--execute", "--stream-json", "--stream-json-thinking", "--stream-json-input", "--no-ide"],
    ...(model ? [`--mode=${model}`] : []),
  ];
}

/** Runs one of Amp's short commands, and rejects if it fails. */
export async function checkWith({ command, cwd, env }: HarnessOptions, args: string[]): Promise<void> {
  const [program = "", ...first] = command;
  const limits = { timeout: CHECK_TIMEOUT_MS, maxBuffer: 256 * 1024 * 1024 };
  await promisify(execFile)(program, [...first, ...args], { cwd, env, ...limits });
}
