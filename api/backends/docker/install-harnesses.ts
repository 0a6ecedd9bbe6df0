// Run by sandbox/Dockerfile, inside the image, so that the packages are those for the image's processor.
import { mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { HARNESS_NAMES } from "../../../protocol/runner/harnesses.ts";
import { SANDBOX } from "../../../protocol/runner/sandbox.ts";
import { ensureHarness } from "../harness-installer.ts";

const cacheDir = mkdtempSync(join(tmpdir(), "harnesses-"));
mkdirSync(SANDBOX.harnesses, { recursive: true });
for (const name of HARNESS_NAMES) {
  renameSync(await ensureHarness(name, { cacheDir, onProgress: console.log }), join(SANDBOX.harnesses, name));
}
rmSync(cacheDir, { recursive: true });
