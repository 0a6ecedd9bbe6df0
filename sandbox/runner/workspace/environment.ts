import { existsSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { javaProxy } from "../../../protocol/runner/sandbox.ts";
import { installGit } from "./git-setup.ts";
import { installCommand, installCorepackLauncher, installNodeLauncher, nodePreload } from "./launchers.ts";
import { type Layout, writeAtomically } from "./layout.ts";
import { installTrust, javaTrust, trustVariables } from "./trust.ts";

const PROXY_VARIABLES = ["HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"];
const LOOPBACK = "localhost,127.0.0.1,::1";

const GEM_HOME = ".local/share/gem";
const PNPM_HOME = ".local/share/pnpm";
/** Where package managers put the programs that the agent installs. These come before the system's. */
const OWN_PROGRAMS = [".local/bin", PNPM_HOME, ".yarn/bin", ".cargo/bin", "go/bin", `${GEM_HOME}/bin`];

function systemPath(): string[] {
  const folders = (process.env.PATH ?? "/usr/local/bin:/usr/bin:/bin").split(":");
  return [...new Set([...folders, dirname(process.execPath)])];
}

const isInstalled = (program: string): boolean => systemPath().some((folder) => existsSync(join(folder, program)));
const npmSettings = (layout: Layout): string => join(dirname(layout.bin), "npmrc");

/** What any program needs to reach the network, in a tool's sandbox too. */
export function installNetworkFiles(layout: Layout, caPem: string): void {
  installTrust(layout, caPem);
  installNodeLauncher(layout);
}

/** Writes the files that `childEnvironment` points to. */
export function installFiles(layout: Layout, caPem: string): void {
  mkdirSync(layout.workspace, { recursive: true });
  installNetworkFiles(layout, caPem);
  installCommand(layout, "call");
  installCommand(layout, "background");
  installGit(layout, isInstalled);
  if (isInstalled("corepack")) installCorepackLauncher(layout);
  // In a file, because nvm refuses to run if the prefix is in a variable.
  writeAtomically(npmSettings(layout), `prefix=${join(layout.home, ".local")}\n`);
  // A login shell resets PATH.
  const profile = join(layout.home, ".profile");
  if (!existsSync(profile)) writeAtomically(profile, '[ -z "$BOBBIN_PATH" ] || PATH=$BOBBIN_PATH\n');
}

function javaOptions(layout: Layout, relayPort: number): string {
  const properties = {
    ...javaProxy(relayPort),
    ...javaTrust(layout),
    // From 3.9 on, Maven ignores the others without this.
    "aether.connector.http.useSystemProperties": "true",
  };
  return Object.entries(properties)
    .map(([name, value]) => `-D${name}=${value}`)
    .join(" ");
}

/** The whole environment of a harness or of git. Of the runner's own, only PATH carries over. */
export function childEnvironment(
  layout: Layout,
  relayPort: number,
  placeholders: Record<string, string>,
): Record<string, string> {
  const all = (names: string[], value: string): Record<string, string> =>
    Object.fromEntries(names.map((name) => [name, value]));
  const inHome = (path: string): string => join(layout.home, path);
  const preload = nodePreload(layout);
  return {
    ...placeholders,
    ...(preload && { NODE_OPTIONS: preload }),
    ...all(["PATH", "BOBBIN_PATH"], [layout.bin, ...OWN_PROGRAMS.map(inHome), ...systemPath()].join(":")),
    ...all(PROXY_VARIABLES, `http://127.0.0.1:${relayPort}`),
    ...all(["NO_PROXY", "no_proxy"], LOOPBACK),
    ...trustVariables(layout),
    JAVA_TOOL_OPTIONS: javaOptions(layout, relayPort),
    HOME: layout.home,
    USER: "agent",
    SHELL: existsSync("/bin/bash") ? "/bin/bash" : "/bin/sh",
    LANG: "C.UTF-8",
    TERM: "dumb",
    NODE_USE_ENV_PROXY: "1",
    GIT_CONFIG_SYSTEM: layout.gitConfig,
    GIT_TERMINAL_PROMPT: "0",
    // Cargo's built-in git knows nothing of the credential helper or of the rewritten addresses.
    CARGO_NET_GIT_FETCH_WITH_CLI: "true",
    npm_config_globalconfig: npmSettings(layout),
    COREPACK_ENABLE_DOWNLOAD_PROMPT: "0",
    // Some releases would otherwise write their choice into the repository's package.json.
    COREPACK_ENABLE_AUTO_PIN: "0",
    PNPM_HOME: inHome(PNPM_HOME),
    GEM_HOME: inHome(GEM_HOME),
    // The system's packages are read-only, so pip installs into the home.
    PIP_BREAK_SYSTEM_PACKAGES: "1",
    BOBBIN_SESSION_FILE: layout.session,
  };
}
