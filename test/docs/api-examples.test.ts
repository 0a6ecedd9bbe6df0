import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { transform } from "esbuild";
import { afterAll, expect, test } from "vitest";
import { startTestApi } from "../support/api.ts";
import { examplesIn } from "./pages.ts";

const api = await startTestApi();
api.backend.onTurn = (turn) => turn.text.includes("goal") || turn.answer("An answer.");
const cwd = mkdtempSync(join(tmpdir(), "bobbin-docs-"));
mkdirSync(join(cwd, "node_modules"));
symlinkSync(resolve("."), join(cwd, "node_modules/bobbin"));
symlinkSync(resolve("dist/bobbin.js"), join(cwd, "bobbin"));
afterAll(async () => {
  await api.close();
  rmSync(cwd, { recursive: true });
});

const env = { PATH: `${cwd}:${process.env.PATH}`, HOME: cwd, BOBBIN_API_URL: api.url, BOBBIN_API_KEY: api.apiKey };
const run = async (program, ...args) => (await promisify(execFile)(program, args, { cwd, env })).stdout;

test("the shell examples run, one after another", async () => {
  const output = await run("bash", "-ec", examplesIn("docs/using/api.md", "sh").join("\n"));
  expect(output).toContain("event: harness_event");
  expect(output).toContain('"result_text":"An answer."');
  expect(output).toContain('"released":true');
  expect((await api.client.goal("tests")).status).toBe("stopped");
  expect(await api.query("select 1 from deliveries where platform = 'slack'")).toHaveLength(1);
});

test("the client's example prints the answer", async () => {
  const { code } = await transform(examplesIn("docs/using/api.md", "ts")[0], { loader: "ts" });
  writeFileSync(join(cwd, "example.mjs"), code);
  expect(await run(process.execPath, "example.mjs")).toBe("An answer.");
});
