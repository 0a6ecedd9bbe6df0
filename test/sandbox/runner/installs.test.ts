import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { installsFor } from "../../../sandbox/runner/environment/installs.ts";
import { writeFiles } from "../../api/environments/support.ts";

function repositoryWith(files) {
  const folder = mkdtempSync(join(tmpdir(), "bobbin-installs-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return writeFiles(folder, files);
}

const pinning = (packageManager) => ({
  "package.json": JSON.stringify({ packageManager }),
  "pnpm-lock.yaml": "lockfileVersion: '9.0'",
});

test.each([
  [{ "package-lock.json": "", "go.sum": "" }, ["npm ci", "go mod download"]],
  [{ "package-lock.json": "", "pnpm-lock.yaml": "" }, ["pnpm install --frozen-lockfile"]],
  [{ "pnpm-lock.yaml": "lockfileVersion: '6.0'" }, ["pnpm@8\n"]],
  [{ "pnpm-lock.yaml/file": "" }, ["pnpm@latest\n"]],
  [pinning("pnpm@9.1.0+sha512.abc"), ["pnpm@9.1.0\n"]],
  [pinning("pnpm@$(echo 9)"), ["pnpm@10\n"]],
  [{ "yarn.lock": "# yarn lockfile v1" }, ["yarn install --frozen-lockfile"]],
  [{ "yarn.lock": "# Generated\n\n__metadata:\n" }, ["yarn install --immutable"]],
  [{ "uv.lock": "", ".bobbin/setup.sh": "" }, [".bobbin/setup.sh"]],
  [{ "package.json": "" }, []],
])("a repository with %j is set up by %j", (files, commands) => {
  expect(installsFor(repositoryWith(files))).toEqual(commands.map((command) => expect.stringContaining(command)));
});

test("a language whose tools are missing is skipped, and fails no build", () => {
  const cwd = repositoryWith({ "Gemfile.lock": "" });
  const output = execFileSync("/bin/sh", ["-ec", ...installsFor(cwd)], { cwd, env: { PATH: cwd }, encoding: "utf8" });
  expect(output).toBe("Skipped: there is no bundle.\n");
});
