import { homedir } from "node:os";
import { readSettings } from "../../../lib/settings.ts";
import { apiSettings } from "../../base/settings.ts";
import type { BackendContext, SandboxBackend } from "../backend.ts";
import type { BackendOptions } from "../choose.ts";
import { LocalBackend } from "./backend.ts";
import { memoryScope } from "./cgroup.ts";
import { InstallFolder } from "./install-folder.ts";
import { accounts } from "./launch-plan.ts";
import { hardenedView, preflight } from "./preflight.ts";
import { localSettings } from "./settings.ts";
import { systemView } from "./system-view.ts";
import { Volumes } from "./volumes.ts";

/** The working folder is private because `.env` is there. */
function viewFor({ env, dataDir, cacheDir }: BackendOptions): string[] {
  const overlays = readSettings({ BOBBIN_OVERLAY_DIRS: apiSettings.BOBBIN_OVERLAY_DIRS }, env).BOBBIN_OVERLAY_DIRS;
  return systemView([dataDir, cacheDir, homedir(), process.cwd(), ...overlays]);
}

export function checkBackend(options: BackendOptions): Promise<void> {
  return preflight(readSettings(localSettings, options.env), viewFor(options));
}

export async function createBackend(options: BackendOptions, context: BackendContext): Promise<SandboxBackend> {
  const settings = readSettings(localSettings, options.env);
  const volumes = new Volumes(options.dataDir, accounts(settings)?.agent);
  const host = `local:${await volumes.hostId()}`;
  const view = await hardenedView(settings, viewFor(options));
  const scope = await memoryScope(settings.BOBBIN_SANDBOX_MEMORY_MB);
  return new LocalBackend(options, context, { host, settings, volumes, systemView: view, memoryScope: scope });
}

export async function endSandboxes({ dataDir }: Pick<BackendOptions, "dataDir">): Promise<void> {
  const sandboxes = InstallFolder.all(dataDir).flatMap((install) => install.sandboxes());
  await Promise.all(sandboxes.map((sandbox) => sandbox.stop()));
}
