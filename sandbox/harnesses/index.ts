import { type BuiltInHarness, harnessCommand, isBuiltInHarness } from "../../protocol/runner/harnesses.ts";
import type { AgentSpec } from "../../protocol/runner/link.ts";
import { SANDBOX } from "../../protocol/runner/sandbox.ts";
import { acp } from "./acp/index.ts";
import { amp } from "./amp/index.ts";
import { claude } from "./claude/index.ts";
import { codex } from "./codex/index.ts";
import type { HarnessWrapper } from "./harness.ts";
import { claudeManaged } from "./hosted/claude-managed.ts";
import { devin } from "./hosted/devin.ts";
import { opencode } from "./opencode/index.ts";
import { pi } from "./pi/index.ts";

const WRAPPERS: Record<BuiltInHarness, HarnessWrapper> = { "claude-code": claude, codex, "pi-mono": pi, opencode, amp };

/** The wrapper that drives an agent's harness, and the program that it starts. */
export function wrapperFor({ harness, acp_command }: AgentSpec): { wrapper: HarnessWrapper; command: string[] } {
  if (acp_command) return { wrapper: acp(harness), command: acp_command };
  if (harness === "claude-managed") return { wrapper: claudeManaged, command: [] };
  if (harness === "devin") return { wrapper: devin, command: [] };
  if (!isBuiltInHarness(harness)) throw new Error(`This runner has no wrapper for the harness ${harness}`);
  return { wrapper: WRAPPERS[harness], command: harnessCommand(harness, `${SANDBOX.harnesses}/${harness}`) };
}
