import { readlinkSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { harnessPrefix } from "../../api/backends/harness-installer.ts";
import { run } from "../../api/backends/host/run.ts";
import { harnessCommand } from "../../protocol/runner/harnesses.ts";
import { mainJob } from "../e2e/main-job.ts";
import { CACHE_DIR, DIST_DIR } from "../support/folders.ts";

// pi comes with npm's package of Node 24, so there is no second copy to fetch.
const [node24] = harnessCommand("pi-mono", harnessPrefix(CACHE_DIR, "pi-mono"));

const job = mainJob(() => ({ command: [node24, join(DIST_DIR, "bobbin.js")] }));

test("that was Node 24, outside the sandbox and in it", async () => {
  expect(readlinkSync(`/proc/${job.bobbin.pid}/exe`)).toBe(realpathSync(node24));
  expect(await run([node24, "--version"])).toMatch(/^v24\./);
  expect((await job.bobbin.ask("version", "@sh node --version")).result_text).toMatch(/v24\./);
});
