import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { errorMessage } from "../../../lib/text.ts";
import type { EnvironmentSpec } from "../../../protocol/runner/environment.ts";
import { parseObject } from "../../harnesses/json.ts";
import { log } from "../log.ts";
import { type Layout, writeAtomically } from "../workspace/layout.ts";

/** Writes each of an environment's files once for each version, so that what a set-up or an agent made of it stays. */
export function installHomeFiles(layout: Layout, files: EnvironmentSpec["files"]): void {
  if (files.length === 0) return;
  const list = join(layout.home, ".bobbin", "home-files.json");
  const written = writtenBefore(list);
  try {
    for (const { path, data, executable } of files) {
      const version = createHash("sha256").update(`${executable} ${data}`).digest("hex");
      if (written[path] === version) continue;
      writeAtomically(join(layout.home, path), Buffer.from(data, "base64"), executable ? 0o755 : 0o644);
      written[path] = version;
    }
    writeAtomically(list, JSON.stringify(written));
  } catch (error) {
    // The thread must start even on a full disk, so that the agent can free space.
    log(`Warning: the environment's files could not all be written: ${errorMessage(error)}`);
  }
}

function writtenBefore(list: string): Record<string, unknown> {
  try {
    return { ...parseObject(readFileSync(list, "utf8")) };
  } catch {
    return {};
  }
}

/** A list of options, such as NODE_OPTIONS, is added to the sandbox's own, which lead programs to the proxy. */
export function withVariables(own: Record<string, string>, variables: Record<string, string>): Record<string, string> {
  const given = Object.entries(variables).map(([name, value]) =>
    own[name] && /_OPT(ION)?S$/.test(name) ? [name, `${own[name]} ${value}`] : [name, value],
  );
  return { ...own, ...Object.fromEntries(given) };
}
