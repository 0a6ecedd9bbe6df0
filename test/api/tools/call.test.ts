import { readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeEach, expect, test } from "vitest";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { startTestApi } from "../../support/api.ts";
import { attemptOf, hang, newKey } from "../../support/turns.ts";
import { callCommand } from "./support.ts";

const api = await startTestApi();
afterAll(() => api.close());
let turn = null;
beforeEach(async () => {
  turn ??= await hang(api, `odd/key?#% ${newKey()}`);
});

test("it lists, describes and calls tools, taking arguments from standard input too", async () => {
  const call = callCommand(api, turn);
  expect((await call(["tools"])).stdout).toMatch(/^files \(list, read, share\): /);
  expect((await call(["discover", "files"])).stdout).toMatch(
    /call files read '<json>' {2}\(only reads\)\n.*\n.*"offset"/,
  );
  const text = 'it\'s "quoted" $(and) `more`';
  const { id } = JSON.parse((await call(["files", "share", "-"], JSON.stringify({ name: "a.txt", text }))).stdout);
  expect(JSON.parse((await call(["files", "read", `{"id":"${id}"}`])).stdout).text).toBe(text);
});

test("it shares a file with the running turn, and fetches it again byte for byte", async () => {
  const call = callCommand(api, turn);
  const bytes = Buffer.from([0, 255, 10, 13, 200]);
  writeFileSync(join(call.cwd, "my chart.PNG"), bytes);
  expect((await call(["share", "my chart.PNG"])).stdout).toMatch(/^Shared my chart.PNG/);
  const [file] = await api.query("select * from attachments where name = 'my chart.PNG'");
  expect(file).toMatchObject({ mime_type: "image/png", shared_in: turn.execution_id });
  await call(["download", file.id, "copy"]);
  expect(readFileSync(join(call.cwd, "copy"))).toEqual(bytes);
});

test("it reports on a goal", async () => {
  const key = `a/${newKey()}`;
  const path = `/agent/threads/${encodeURIComponent(key)}/goal`;
  await api.call("PUT", path, { objective: "@hang" });
  const [{ id }] = await api.query("select id from executions where thread_key = $1", [key]);
  const working = await attemptOf(api, { execution_id: id });
  expect((await callCommand(api, working)(["goal", "met", "All", "green."])).code).toBe(0);
  working.answer("Done.");
  await expect
    .poll(async () => (await api.call("GET", path)).body)
    .toMatchObject({ status: "met", summary: "All green." });
});

test.each([
  [["goal", "done"], 2, /^Usage: call goal met\|blocked/],
  [["goal", "met"], 1, /^NO_ACTIVE_GOAL: /],
  [["share", "."], 1, /pack it with tar/],
  [["share", "absent"], 1, /There is no file absent/],
  [["share", "large"], 1, /the limit is 67108864/],
  [["files", "read", "{id: 1}"], 1, /not valid JSON.*Quote them/],
  [["files", "read", "--id", "1"], 1, /one JSON object in single quotes/],
  [["files", "read", "[]"], 1, /must be a JSON object/],
  [["weather", "now"], 1, /^TOOL_NOT_FOUND: .*The tools are: files/],
])("call %j fails with %i and says why", async (args, code, message) => {
  const call = callCommand(api, turn);
  writeFileSync(join(call.cwd, "large"), "");
  truncateSync(join(call.cwd, "large"), LIMITS.attachmentBytes + 1);
  expect(await call(args)).toMatchObject({ code, stdout: "", stderr: expect.stringMatching(message) });
});
