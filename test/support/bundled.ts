import { build } from "esbuild";

/** The npm packages of which some code ends up in the bundle of that entry point. */
export async function packagesBundledIn(entry) {
  const options = { bundle: true, platform: "node", format: "esm", write: false, metafile: true };
  const [{ inputs }] = Object.values((await build({ ...options, entryPoints: [entry] })).metafile.outputs);
  const paths = Object.keys(inputs).filter((path) => inputs[path].bytesInOutput > 0);
  return [...new Set(paths.flatMap((path) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? []))];
}
