import { readFile, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import type { BuildFailure, Plugin } from "esbuild";
import { decodeTextFile, errorMessage } from "../../../lib/text.ts";
import { sha256 } from "../../base/db/ids.ts";

/** `code` is one ES module. `version` is the hash of the source: the entry file, then all that it imports. */
export type Bundle = { code: string; version: string; error?: undefined } | { error: string };

/** The files that a bundle was made from, each with its stamp at the time. */
export type Stamps = Map<string, string>;

/** Changes whenever the file does, even when a symbolic link is moved to another. */
export async function stampOf(path: string): Promise<string> {
  const file = await stat(path).catch(() => undefined);
  return file ? `${file.ino} ${file.size} ${file.mtimeMs} ${file.ctimeMs}` : "missing";
}

let users = 0;

/** esbuild keeps a process of its own, which is ended once nobody is bundling. */
export async function withBundler<Result>(work: () => Promise<Result>): Promise<Result> {
  users++;
  const esbuild = await import("esbuild");
  try {
    return await work();
  } finally {
    if (--users === 0) await esbuild.stop();
  }
}

/** Imports of `bobbin/sdk` are left pointing at `sdkSpecifier`. Call it inside `withBundler`. */
export async function bundleModule(path: string, sdkSpecifier: string): Promise<{ bundle: Bundle; stamps: Stamps }> {
  const { build } = await import("esbuild");
  const stamps: Stamps = new Map([[path, await stampOf(path)]]);
  const sources = new Map<string, string>();
  const plugin: Plugin = {
    name: "overlay",
    setup({ onResolve, onLoad }) {
      onResolve({ filter: /^bobbin\/sdk$/ }, () => ({ path: sdkSpecifier, external: true }));
      onLoad({ filter: /\.([cm]?[jt]s|json|md|txt)$/ }, async (file) => {
        stamps.set(file.path, await stampOf(file.path));
        const contents = decodeTextFile(await readFile(file.path), file.path);
        sources.set(file.path, contents);
        return { contents, loader: "default" };
      });
    },
  };
  try {
    const { outputFiles } = await build({
      entryPoints: [path],
      absWorkingDir: dirname(path),
      bundle: true,
      write: false,
      platform: "node",
      format: "esm",
      target: "node20",
      logLevel: "silent",
      loader: { ".md": "text" },
      define: { "import.meta.url": JSON.stringify(pathToFileURL(path).href) },
      // Bundled CommonJS packages still call `require` for Node's own modules.
      banner: {
        js: `import { createRequire as __createRequire } from "node:module"; const require = __createRequire(${JSON.stringify(path)});`,
      },
      plugins: [plugin],
    });
    const [entry, ...imported] = sources.values();
    const version = sha256([entry, ...imported.sort()].join("\0"));
    return { bundle: { code: outputFiles[0]?.text ?? "", version }, stamps };
  } catch (error) {
    // The fix may be a file that does not exist yet. Adding one changes its folder, so the folder is watched.
    for (const file of [...stamps.keys()]) stamps.set(dirname(file), await stampOf(dirname(file)));
    return { bundle: { error: describeFailure(error) }, stamps };
  }
}

export function describeFailure(error: unknown): string {
  const [first] = (error as Partial<BuildFailure>).errors ?? [];
  if (!first) return errorMessage(error);
  const { location, text, pluginName } = first;
  return location && !pluginName ? `${location.file}:${location.line}:${location.column + 1}: ${text}` : text;
}
