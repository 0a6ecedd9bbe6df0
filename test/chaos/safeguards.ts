import { cpSync, mkdtempSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DIST_DIR } from "../support/folders.ts";

/** Each removal is an edit to a copy of the build. Bobbin itself has no switch for any of them. */
export const SAFEGUARDS = {
  "write-record": { find: /async function\s+mayResend\([^)]*\)\s*\{/, put: "$& return true;" },
  "post-lookup": { find: /async function\s+findPost\([^)]*\)\s*\{/, put: "$& return undefined;" },
};

/** A folder that holds a `dist/` with that safeguard taken out. */
export function buildWithout(name) {
  const { find, put } = SAFEGUARDS[name];
  const folder = mkdtempSync(join(tmpdir(), "bobbin-unsafe-"));
  const dist = join(folder, "dist");
  cpSync(DIST_DIR, dist, { recursive: true });
  for (const entry of ["node_modules", "package.json"]) symlinkSync(join(DIST_DIR, "..", entry), join(folder, entry));
  const file = readdirSync(dist)
    .map((entry) => join(dist, entry))
    .find((path) => path.endsWith(".js") && find.test(readFileSync(path, "utf8")));
  if (!file) throw new Error(`The build no longer holds ${find}, so ${name} cannot be taken out.`);
  writeFileSync(file, readFileSync(file, "utf8").replace(find, put));
  return folder;
}
