import type { AgentSpec } from "../../../protocol/runner/link.ts";
import { sha256 } from "../../base/db/ids.ts";
import type { ApiSettings } from "../../base/settings.ts";
import type { SandboxRow } from "../../conversations/sandboxes/rows.ts";
import { environmentAt } from "../../conversations/threads/environment.ts";
import type { Overlays } from "../../overlays/overlays.ts";

/** The agent that a runner is to set up. A setting that is added here belongs in the warm pool's fingerprint too. */
export async function agentSpecOf(
  settings: ApiSettings,
  overlays: Overlays,
  { harness, model, effort, repo, environment, name, volume_id }: SandboxRow,
  prompt: string,
): Promise<AgentSpec> {
  return {
    harness: harness ?? "",
    acp_command: settings.BOBBIN_ACP_AGENTS.get(harness ?? "") ?? null,
    model,
    effort,
    settings: (await overlays.current()).harnessSettings.get(harness ?? ""),
    prompt,
    prompt_sha256: sha256(prompt),
    skills: (await overlays.current()).skills,
    repo: repo ? { url: repo, branch: `bobbin/${volume_id?.slice(-8)}` } : null,
    environment: environmentAt((await overlays.current()).environments, settings.BOBBIN_TRUSTED_REPOS, {
      environment,
      repo,
    })?.spec,
    builds_snapshot: name !== null,
    auto_recover: settings.BOBBIN_AUTO_RECOVER,
    credential_wait_seconds: settings.BOBBIN_CREDENTIAL_WAIT_SECONDS,
  };
}
