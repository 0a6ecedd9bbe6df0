import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { harnessPrefix } from "../../../api/backends/harness-installer.ts";
import { HARNESSES, harnessCommand } from "../../../protocol/runner/harnesses.ts";
import { spawnCli } from "../../support/bobbin.ts";
import { startRegistry } from "../../support/npm-registry.ts";

const top = mkdtempSync(join(tmpdir(), "bobbin-installer-"));
const [[name, version]] = Object.entries(HARNESSES.amp.packages);
const manifest = { name, version, scripts: { postinstall: `touch ${top}/script-ran` } };
const registry = await startRegistry(manifest, ["amp"]);
afterAll(() => {
  registry.close();
  rmSync(top, { recursive: true });
});

const install = (harness, cacheDir) =>
  spawnCli(["harness", "install", harness], { env: { BOBBIN_CACHE_DIR: cacheDir, ...registry.env }, cwd: top }).done;

test("a download that breaks off is tried again", async () => {
  registry.breaksLeft.listing = 1;
  const { code, stderr } = await install("amp", join(top, "broken-off"));
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining("(ECONNRESET). Starting try 2 of 5.") });
});

test("installs that race make one copy, run no script, and get past what a killed one left", async () => {
  const cacheDir = join(top, "racing");
  const prefix = harnessPrefix(cacheDir, "amp");
  mkdirSync(`${prefix}.draft-1/node_modules`, { recursive: true });
  symlinkSync("1.0.an-earlier-boot", `${prefix}.lock`);

  const runs = await Promise.all([install("amp", cacheDir), install("AMP", cacheDir)]);
  expect(runs.map(({ code }) => code)).toEqual([0, 0]);
  expect(runs.filter(({ stderr }) => stderr.includes("Installing amp"))).toHaveLength(1);
  expect(readdirSync(dirname(prefix))).toEqual([basename(prefix)]);
  expect(existsSync(join(top, "script-ran"))).toBe(false);

  const [program] = harnessCommand("amp", prefix);
  rmSync(program);
  await install("amp", cacheDir);
  expect(existsSync(program)).toBe(true);
});

test("a failed install says why in one line and leaves nothing", async () => {
  const { code, stderr } = await install("opencode", join(top, "failing"));
  expect(code).toBe(1);
  expect(stderr.trim().split("\n").at(-1)).toMatch(
    /^Could not install opencode from npm \(.*404.*harness install opencode$/,
  );
  expect(stderr).not.toContain("Starting try");
  expect(readdirSync(join(top, "failing/harnesses"))).toEqual([]);
});

test("an unknown name is answered with the known ones", async () => {
  expect(await install("emacs", top)).toMatchObject({ code: 1, stderr: expect.stringContaining("claude-code, codex") });
});
