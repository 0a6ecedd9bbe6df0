// @needs package:git
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { saveShared } from "../../cli/ask/files.ts";
import { localRepo } from "../../cli/ask/local-repo.ts";
import { startTestApi } from "../support/api.ts";
import { spawnCli } from "../support/bobbin.ts";

const api = await startTestApi({ env: { OPENAI_API_KEY: "dummy-key", BOBBIN_TRUSTED_REPOS: "*" } });
afterAll(() => api.close());
const spawn = (args, input) =>
  spawnCli(args, { cwd: api.dataDir, input, env: { BOBBIN_API_URL: api.url, BOBBIN_DATA_DIR: api.dataDir } });
const assignmentOf = async (thread) => (await api.client.status(thread)).active_assignment;

test("ask attaches files, and saves what the agent shares", async () => {
  writeFileSync(join(api.dataDir, "shot.PNG"), Buffer.from([0x89, 0, 0xff]));
  const run = spawn(["ask", "-t", "files", "--file", "shot.PNG", "@hang sharing"]);
  await expect.poll(() => run.stdout).toBe("Working");
  const [sent] = (await api.client.attachments("files")).attachments;
  expect([sent.mime_type, [...(await api.client.download(sent.id))]]).toEqual(["image/png", [0x89, 0, 0xff]]);
  expect(JSON.stringify(await api.client.messages("files"))).toContain(sent.id);

  const runner = [...api.backend.runners.values()].find(({ turn }) => turn?.text.includes("sharing"));
  const file = { thread_key: "files", name: "report.txt", mime_type: "text/plain", data: btoa("done"), share: true };
  await api.call("POST", "/agent/attachments/upload", file, runner.agentToken);
  runner.turn.answer("There.");
  expect(await run.done).toMatchObject({ code: 0, stderr: "Saved bobbin-files/report.txt\n" });
  expect(readFileSync(join(api.dataDir, "bobbin-files/report.txt"), "utf8")).toBe("done");
});

test("whatever a shared file is called, it is a new, visible file in the folder", () => {
  const folder = join(api.dataDir, "saved");
  const name = fc.oneof(
    fc.string({ unit: fc.constantFrom(..."./\\a-\0") }),
    fc.string({ unit: "grapheme", size: "xlarge", maxLength: 255 }),
  );
  const property = fc.property(name, (given) => dirname(saveShared(folder, given, Buffer.from("x"))) === folder);
  fc.assert(property, { seed: 1, numRuns: 100 });
  expect(readdirSync(folder).filter((one) => !/^[.-]/.test(one))).toHaveLength(100);
});

test("--harness switches a thread, which keeps its repository but not the old harness's model", async () => {
  await api.client.spawn({ thread_key: "switched", repo: "acme/app", branch: "next", model: "opus" });
  expect(await spawn(["ask", "--thread", "switched", "--harness", "codex", "hello"]).done).toMatchObject({ code: 0 });
  const expected = { harness: "codex", model: null, repo: "https://github.com/acme/app", branch: "next" };
  expect(await assignmentOf("switched")).toMatchObject(expected);
});

test("chat keeps one thread, takes commands, and goes on after a refusal", async () => {
  const lines = ["one", "/harness emacs", "lost", "/file nowhere", "/model small", "two", "/exit", "never"];
  const { code, stdout, stderr } = await spawn(["chat", "-t", "chatted"], lines.join("\n")).done;
  expect([code, stdout]).toEqual([1, expect.stringMatching(/one.*two/s)]);
  expect(stderr).toMatch(/emacs is not one of.*There is no file nowhere/s);
  expect((await api.client.executions("chatted")).executions).toHaveLength(2);
  expect((await assignmentOf("chatted")).model).toBe("small");
});

test("--repo . is the checkout's remote and branch, without its token, and says what the agent will not see", async () => {
  const folder = join(api.dataDir, "checkout");
  mkdirSync(folder);
  const git = (line) =>
    execFileSync("git", ["-C", folder, "-c", "user.name=a", "-c", "user.email=a@example.com", ...line.split(" ")]);
  await expect(localRepo(folder)).rejects.toThrow("not in a git repository");
  git("init -q -b topic");
  await expect(localRepo(folder)).rejects.toThrow("has no remote");
  git("remote add origin https://me:secret@git.example/acme/app.git");
  git("commit -q --allow-empty -m one");
  expect(await localRepo(folder)).toMatchObject({
    branch: undefined,
    notes: [expect.stringContaining("default branch")],
  });
  git("update-ref refs/remotes/origin/topic HEAD");
  git("commit -q --allow-empty -m two");
  writeFileSync(join(folder, "new"), "");

  const { code, stderr } = await spawn(["ask", "-t", "local", "--repo", "./checkout", "hello"]).done;
  expect([code, stderr]).toEqual([0, expect.stringMatching(/not pushed \(1\).*uncommitted/s)]);
  expect(await assignmentOf("local")).toMatchObject({ repo: "https://git.example/acme/app.git", branch: "topic" });
});
