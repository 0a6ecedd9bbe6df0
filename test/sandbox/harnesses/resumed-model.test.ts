import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { modelOf } from "../../../sandbox/harnesses/claude/model.ts";

test("Claude Code resumes with the model that a new conversation would have", () => {
  const cwd = mkdtempSync(join(tmpdir(), "bobbin-model-"));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const chosen = (more) => modelOf({ cwd, home: join(cwd, "home"), env: {}, model: null, resumeId: "id", ...more });
  expect([chosen({ resumeId: null }), chosen()]).toEqual([null, "default"]);

  mkdirSync(join(cwd, ".claude"));
  writeFileSync(join(cwd, ".claude/settings.json"), '{"model": "repository"}');
  writeFileSync(join(cwd, ".claude/settings.local.json"), "{");
  const [settings, env] = [{ model: "overlay" }, { ANTHROPIC_MODEL: "variable" }];
  expect([chosen(), chosen({ settings }), chosen({ settings, env }), chosen({ env, model: "thread" })]).toEqual([
    "repository",
    "overlay",
    "variable",
    "thread",
  ]);
});
