// @needs harnesses package:bwrap=bubblewrap package:curl package:git
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { harnessPrefix } from "../../../../../api/backends/harness-installer.ts";
import { SYSTEM_PATH } from "../../../../../api/backends/host/run.ts";
import { becomeFlags, IS_ROOT, Stage } from "../../../../../api/backends/host/unprivileged.ts";
import { OWN_ETC, systemView } from "../../../../../api/backends/local/system-view.ts";
import { SANDBOX, SANDBOX_IMAGE } from "../../../../../protocol/runner/sandbox.ts";
import { CACHE_DIR } from "../../../../support/folders.ts";

/** Who containers are on this machine, when the tests run as root. */
export const HOST_ACCOUNT = IS_ROOT ? { uid: 60_910, gid: 60_910 } : undefined;

/** A container's environment, from its spec. `secret(name)` gives a Secret's values, if it exists. */
export function environmentOf({ env = [], envFrom = [] }, secret, podIp) {
  const found = {};
  const missing = (what) => {
    throw new Error(`secret ${what} not found`);
  };
  for (const { secretRef } of envFrom) Object.assign(found, secret(secretRef.name) ?? missing(secretRef.name));
  for (const { name, value, valueFrom: { secretKeyRef: ref, fieldRef } = {} } of env) {
    if (fieldRef) found[name] = { "status.podIP": podIp }[fieldRef.fieldPath];
    else if (!ref) found[name] = value.replace(/\$\((\w+)\)/g, (whole, earlier) => found[earlier] ?? whole);
    else found[name] = secret(ref.name)?.[ref.key] ?? (ref.optional ? undefined : missing(`${ref.name}/${ref.key}`));
  }
  return found;
}

/**
 * Runs a container with bubblewrap, in a file system laid out like the sandbox image. With `ports`, it has a network of
 * its own in which only those lead anywhere; without, it has this machine's.
 */
export function runContainer({ args, env, uid, mounts, distDir, podFolder, ports }) {
  const stage = new Stage(IS_ROOT);
  const own = stage.show("pod", podFolder);
  const readOnly = {
    "/opt/node/node": process.execPath,
    [SANDBOX.programs]: join(distDir, "sandbox"),
    [SANDBOX_IMAGE.proxyProgram]: join(distDir, "proxy.js"),
    [`${SANDBOX.harnesses}/claude-code`]: harnessPrefix(CACHE_DIR, "claude-code"),
    "/opt/pod-network.mjs": join(import.meta.dirname, "pod-network.mjs"),
  };
  const bwrap = [
    ...["bwrap", "--unshare-all", "--unshare-user", ...(ports ? [] : ["--share-net"]), "--die-with-parent"],
    ...["--uid", `${uid}`, "--gid", `${uid}`, "--proc", "/proc", "--dev", "/dev", ...systemView([process.cwd()])],
    ...Object.entries(readOnly).flatMap(([inside, path], index) => [
      "--ro-bind",
      stage.show(`image-${index}`, path),
      inside,
    ]),
    ...Object.keys(OWN_ETC).flatMap((name) => ["--ro-bind", `${own}/${name}`, `/etc/${name}`]),
    ...["--ro-bind", `${own}/run`, "/run/pod", "--dir", SANDBOX.home],
    ...mounts.flatMap(({ path, mountPath, readOnly }, index) => [
      readOnly ? "--ro-bind" : "--bind",
      stage.show(`volume-${index}`, path),
      mountPath,
    ]),
    ...["--remount-ro", "/", "--chdir", SANDBOX.home, "--setenv", "PATH", `/opt/node:${SYSTEM_PATH}`, "--"],
    ...(ports?.length ? ["node", "/opt/pod-network.mjs", ports.join()] : []),
    ...args,
  ];
  const [program, ...rest] = stage.wrap(HOST_ACCOUNT ? ["setpriv", ...becomeFlags(HOST_ACCOUNT), ...bwrap] : bwrap);
  const child = spawn(program, rest, {
    cwd: "/",
    env: { ...env, PATH: SYSTEM_PATH, HOME: SANDBOX.home },
    detached: true,
  });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => {
      output = `${output}${chunk}`.slice(-2048);
      if (process.env.TEST_LOG) process.stderr.write(chunk);
    });
  }
  return {
    /** The whole group, since bubblewrap's child does not yet die with it in its first moments, and `--new-session` would let it go. */
    kill: () => child.exitCode === null && child.signalCode === null && process.kill(-child.pid, "SIGKILL"),
    ended: once(child, "close").then(([code]) => ({ exitCode: code ?? 137, output })),
  };
}
