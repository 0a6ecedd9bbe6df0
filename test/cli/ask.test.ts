import { tmpdir } from "node:os";
import { afterAll, expect, test } from "vitest";
import { findFreePort } from "../../cli/ports.ts";
import { startTestApi } from "../support/api.ts";
import { spawnCli } from "../support/bobbin.ts";

const api = await startTestApi();
afterAll(() => api.close());

const spawn = (args, { env, input } = {}) =>
  spawnCli(args, { cwd: api.dataDir, input, env: { BOBBIN_API_URL: api.url, BOBBIN_DATA_DIR: api.dataDir, ...env } });
const cli = (args, options) => spawn(args, options).done;
const turnAbout = (word) =>
  [...api.backend.runners.values()].map(({ turn }) => turn).find((turn) => turn?.text.includes(word));

test("ask streams the answer to stdout and the steps to stderr, and says how to continue", async () => {
  const run = spawn(["ask", "@hang", "streaming"]);
  await expect.poll(() => run.stdout).toBe("Working");
  const turn = turnAbout("streaming");
  const call = { type: "tool_use", id: "1", name: "Bash", input: {}, kind: "shell", title: "npm test" };
  turn.emit({ type: "assistant", message: { content: [{ type: "text", text: "Working" }, call] } });
  turn.answer("All green.");
  const { code, stdout, stderr } = await run.done;
  expect([code, stdout]).toEqual([0, "Working\nAll green.\n"]);
  expect(stderr).toContain("› npm test\n");

  const [, thread] = /--thread (\S+)/.exec(stderr);
  expect(await cli(["ask", "--thread", thread, "again"])).toMatchObject({ code: 0, stderr: "" });
  expect((await api.client.executions(thread)).executions).toHaveLength(2);
  expect((await cli(["threads"])).stdout).toMatch(new RegExp(`${thread} +idle +claude-code .* @hang streaming`));
});

test("piped input is the question, or follows it; selectors reach the thread", async () => {
  expect((await cli(["ask"], { input: Buffer.from("\uFEFFhéllo\r\n", "utf16le") })).stdout).toContain("héllo");
  const { stdout } = await cli(["ask", "-t", "piped", "--model", "small", "Explain:"], { input: "a log\n" });
  expect(stdout).toContain("Explain:\n\na log");
  const { stdout: listed } = await cli(["threads", "--json", "--prefix", "piped"]);
  expect(JSON.parse(listed)).toMatchObject([{ thread_key: "piped", active_assignment: { model: "small" } }]);
});

test("an input that stays open and silent does not hold a question back", async () => {
  expect(await cli(["ask", "hello"], { input: null })).toMatchObject({ code: 0 });
});

test("Ctrl-C cancels the turn", async () => {
  const run = spawn(["ask", "--thread", "cancelled", "@hang"]);
  await expect.poll(() => run.stdout).toBe("Working");
  run.child.kill("SIGINT");
  expect(await run.done).toMatchObject({ code: 130, stderr: expect.stringContaining("was cancelled") });
  expect((await api.client.executions("cancelled")).executions).toMatchObject([{ status: "cancelled" }]);
});

test("a goal that outlasts its first turn is said to go on, and where", async () => {
  const run = spawn(["ask", "--thread", "a goal", "/goal lasting @hang"]);
  await expect.poll(() => run.stdout).toBe("Working");
  api.backend.onTurn = () => {};
  turnAbout("lasting").answer("A start.");
  const { code, stderr } = await run.done;
  await api.client.clearGoal("a goal");
  api.backend.onTurn = undefined;
  expect(code).toBe(0);
  expect(stderr).toContain(`goes on in further turns. Follow or stop it at ${api.url}/console/threads?key=a+goal\n`);
});

test("a failed turn says why and exits 1", async () => {
  const run = spawn(["ask", "@hang failing"]);
  await expect.poll(() => run.stdout).toBe("Working");
  turnAbout("failing").done({ is_error: true, error_class: "auth", result: "The key was refused." });
  expect(await run.done).toMatchObject({ code: 1, stderr: expect.stringMatching(/auth_failed.*The key was refused/s) });
});

test("what cannot be asked is refused in one line", async () => {
  const nowhere = `http://127.0.0.1:${await findFreePort()}`;
  const refusals = [
    [["ask"], {}, "Give a question"],
    [["ask"], { input: "x".repeat(3 << 20) }, "longer than the limit"],
    [["ask"], { input: Buffer.from([0x89, 0x50, 0xff]) }, "neither UTF-8 nor UTF-16"],
    [["secret", "set", "sk-ant-dummy"], {}, "Give only the name"],
    [["ask", "--harness", "emacs", "hi"], {}, "emacs"],
    [["ask", "hi"], { env: { BOBBIN_API_URL: nowhere } }, `No Bobbin answers at ${nowhere}`],
    [["ask", "hi"], { env: { BOBBIN_DATA_DIR: `${tmpdir()}/bobbin-none` } }, "Bobbin has not been started"],
  ];
  for (const [args, options, says] of refusals) {
    const { code, stderr } = await cli(args, options);
    expect([code, stderr.trim().split("\n")]).toEqual([1, [expect.stringContaining(says)]]);
  }
});

test("keys are shown, made, listed and revoked", async () => {
  expect((await cli(["key", "show"])).stdout).toBe(`${api.apiKey}\n`);
  const key = (await cli(["key", "create", "deploys", "--scopes", "agent:status,tools:*"])).stdout.trim();
  const statusWith = async () => (await api.call("GET", "/agent/threads", undefined, key)).status;
  expect(await statusWith()).toBe(200);
  const [, id] = /^(\S+) +deploys +agent:status,tools:\*/m.exec((await cli(["key", "list"])).stdout);
  expect(await cli(["key", "revoke", id])).toMatchObject({ code: 0 });
  expect(await statusWith()).toBe(401);
});
