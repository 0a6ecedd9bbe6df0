import { chownSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { SANDBOX } from "../../../protocol/runner/sandbox.ts";
import { type Command, SYSTEM_PATH } from "../host/run.ts";
import { type Account, becomeFlags, IS_ROOT, Stage } from "../host/unprivileged.ts";
import type { LocalSettings } from "./settings.ts";
import { SUPERVISOR_SCRIPT } from "./supervisor.ts";
import { AGENT_ID, HOSTNAME } from "./system-view.ts";

export interface Launch {
  id: string;
  /** The sandbox's own folder on the host. */
  folder: string;
  /** Where replicas publish their URLs. */
  apisFolder: string;
  volume: string | null;
  isReadOnly?: boolean;
  harness: { name: string; prefix: string } | null;
  /** The arguments of the sandbox's node. */
  nodeArgs: string[];
  settings: LocalSettings;
  systemView: string[];
  /** The folder that becomes its /etc. */
  etc: string;
  /** The words that put it in a cgroup, if this machine allows that. */
  memoryScope: string[];
}

export interface LaunchPlan {
  command: Command;
  env: Record<string, string>;
}

const NODE_PREFIX = "/opt/bobbin/node";
const PROXY_FOLDER = "/run/proxy";
const HOST_MODULES = join(dirname(process.execPath), "../lib/node_modules");
/** The packages that come with Node, and their programs. */
const WITH_NODE = { npm: { npm: "bin/npm-cli.js", npx: "bin/npx-cli.js" }, corepack: { corepack: "dist/corepack.js" } };

export const ISOLATION = [
  ...["--unshare-all", "--unshare-user", "--new-session", "--die-with-parent"],
  ...["--uid", String(AGENT_ID), "--gid", String(AGENT_ID), "--hostname", HOSTNAME],
  ...["--proc", "/proc", "--dev", "/dev"],
];

const ENVIRONMENT = [
  ...["--chdir", SANDBOX.home, "--setenv", "HOME", SANDBOX.home],
  ...["--setenv", "PATH", `${NODE_PREFIX}/bin:${SYSTEM_PATH}`],
  ...["--setenv", "BOBBIN_PROXY", `unix:${PROXY_FOLDER}/proxy.sock`],
];

/** Launched by root, bubblewrap would only rename root, so the account is changed before it runs. */
export function accounts({ BOBBIN_SANDBOX_UID: uid }: LocalSettings): { agent: Account; proxy: Account } | undefined {
  return IS_ROOT ? { agent: { uid, gid: uid }, proxy: { uid: uid + 1, gid: uid + 1 } } : undefined;
}

/** Fills the sandbox's folder, and returns the command that runs its supervisor there. */
export function planLaunch(launch: Launch): LaunchPlan {
  const { folder, settings } = launch;
  const { agent, proxy } = accounts(settings) ?? {};
  makeFolder(join(folder, "socket"), proxy);
  makeFolder(join(folder, "tmp"), agent);
  if (!launch.volume) makeHome(join(folder, "home"), agent);

  const stage = new Stage(IS_ROOT);
  const own = stage.show("sandbox", folder);
  const node = stage.show("node", process.execPath);
  const args = [
    ...ISOLATION,
    ...ENVIRONMENT,
    ...["--setenv", "BOBBIN_MEMORY_MB", String(settings.BOBBIN_SANDBOX_MEMORY_MB)],
    ...["--setenv", "BOBBIN_DISK_MB", String(settings.BOBBIN_SANDBOX_DISK_MB)],
    ...["--ro-bind", stage.show("etc", launch.etc), "/etc"],
    ...launch.systemView,
    ...mounts(launch, stage, own, node),
    "--remount-ro",
    "/",
  ];
  writeFileSync(join(folder, "bwrap-args"), args.map((arg) => `${arg}\0`).join(""));

  const env = {
    PATH: SYSTEM_PATH,
    BOBBIN_RUNTIME_ID: launch.id,
    PROXY_API: `dir:${stage.show("apis", launch.apisFolder)}`,
    PROXY_NODE: node,
    PROXY_PROGRAM: `${own}/programs/proxy.js`,
    PROXY_ACCOUNT: proxy ? becomeFlags(proxy).join(" ") : "",
  };
  const sandbox = [
    ...launch.memoryScope,
    ...(agent ? ["setpriv", ...becomeFlags(agent)] : []),
    ...["bwrap", "--args", "3", "--", ...limits(settings), "node", ...launch.nodeArgs],
  ];
  return { command: stage.wrap(["sh", "-c", SUPERVISOR_SCRIPT, "bobbin-sandbox", ...sandbox]), env };
}

export function makeHome(path: string, owner: Account | undefined): void {
  makeFolder(path, owner);
  makeFolder(join(path, "workspace"), owner);
}

function makeFolder(path: string, owner?: Account): void {
  mkdirSync(path);
  if (owner) chownSync(path, owner.uid, owner.gid);
}

function mounts({ volume, isReadOnly, harness }: Launch, stage: Stage, own: string, node: string): string[] {
  const list = [
    [isReadOnly ? "--ro-bind" : "--bind", volume ? stage.show("home", volume) : `${own}/home`, SANDBOX.home],
    ["--bind", `${own}/tmp`, "/tmp"],
    ["--symlink", "/tmp", "/var/tmp"],
    // The folder and not the socket, so that a restarted proxy is reached too.
    ["--ro-bind", `${own}/socket`, PROXY_FOLDER],
    ["--ro-bind", `${own}/programs/sandbox`, SANDBOX.programs],
    ["--ro-bind", node, `${NODE_PREFIX}/bin/node`],
  ];
  if (harness) list.push(["--ro-bind", stage.show("harness", harness.prefix), `${SANDBOX.harnesses}/${harness.name}`]);
  for (const [name, programs] of Object.entries(WITH_NODE)) {
    if (!existsSync(join(HOST_MODULES, name))) continue;
    list.push(["--ro-bind", stage.show(name, join(HOST_MODULES, name)), `${NODE_PREFIX}/lib/node_modules/${name}`]);
    for (const [program, file] of Object.entries(programs)) {
      list.push(["--symlink", `../lib/node_modules/${name}/${file}`, `${NODE_PREFIX}/bin/${program}`]);
    }
  }
  return list.flat();
}

/** Set inside the user namespace, where the kernel counts only this sandbox's processes. */
function limits({ BOBBIN_SANDBOX_PROCESSES: processes }: LocalSettings): string[] {
  return [...["prlimit", "--core=0"], ...(processes ? [`--nproc=${processes}`] : [])];
}
