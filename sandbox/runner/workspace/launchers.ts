import { existsSync } from "node:fs";
import { join } from "node:path";
import { type Layout, shellQuote, writeAtomically } from "./layout.ts";

/**
 * Writes a script that stands before `name` on PATH. In `body`, `$real` is the program that PATH would otherwise give,
 * so one that the agent installs later is used.
 */
export function installLauncher(layout: Layout, name: string, body: string): void {
  const script = `#!/bin/sh
real= rest=$PATH:$BOBBIN_PATH:/usr/local/bin:/usr/bin:
while [ -z "$real" ] && [ -n "$rest" ]; do
  found=\${rest%%:*}/${name} rest=\${rest#*:}
  if [ -f "$found" ] && [ -x "$found" ] && ! [ "$found" -ef "$0" ]; then real=$found; fi
done
[ -n "$real" ] || { echo "${name}: command not found" >&2; exit 127; }
${body}
exec "$real" "$@"
`;
  writeAtomically(join(layout.bin, name), script, 0o755);
}

/** What NODE_OPTIONS must hold for a Node program to find the proxy. */
export function nodePreload(layout: Layout): string | undefined {
  const file = join(layout.programs, "node-proxy.cjs");
  return existsSync(file) ? `--require=${JSON.stringify(file)}` : undefined;
}

/** Build scripts often set NODE_OPTIONS for themselves, which would drop the preload. */
export function installNodeLauncher(layout: Layout): void {
  const preload = shellQuote(nodePreload(layout) ?? "");
  const body = `case $NODE_OPTIONS in *${preload}*) ;; *) export NODE_OPTIONS=${preload}" $NODE_OPTIONS" ;; esac`;
  installLauncher(layout, "node", body);
}

/** Corepack would put its links beside itself, where nothing can be written. */
export function installCorepackLauncher(layout: Layout): void {
  const folder = shellQuote(join(layout.home, ".local/bin"));
  const body = `case " $* " in
  *" --install-directory"*) ;;
  " enable "* | " disable "*) mkdir -p ${folder}; set -- "$@" --install-directory ${folder} ;;
esac`;
  installLauncher(layout, "corepack", body);
}

/** One of Bobbin's own commands. */
export function installCommand(layout: Layout, name: string): void {
  const command = [process.execPath, join(layout.programs, `${name}.js`)].map(shellQuote).join(" ");
  writeAtomically(join(layout.bin, name), `#!/bin/sh\nexec ${command} "$@"\n`, 0o755);
}
