import { expect, test } from "vitest";
import { useBench } from "./bench.ts";
import { commandLinesIn, expectServerToLast } from "./lasting-server.ts";

const bench = useBench();

const commandLines = () => commandLinesIn(bench);
const said = async (thread) =>
  JSON.stringify(await bench.bobbin.client.request("GET", `/agent/messages?thread_key=${thread}`));
const turnsOf = async (thread) => (await bench.bobbin.client.executions(thread)).executions;

// test/toolchains has the other harnesses.
test("a server outlives a new secret and the death of claude-code", () =>
  expectServerToLast(bench, "claude-code", /\/claude\0--print/));

test("a background job's end wakes its thread once, with the result, though Bobbin was down at the time", async () => {
  const started = await bench.sh("mkfifo go; background 'cat go; echo 3 tests failed; exit 7'", "job");
  expect(started).toMatch(/Started job-\w+/);
  expect(await turnsOf("job")).toHaveLength(1);
  await bench.bobbin.kill();
  await expect.poll(() => commandLines().some(([, line]) => line === "cat\0go\0")).toBe(true);
  process.kill(commandLines().find(([, line]) => line === "cat\0go\0")[0]);
  await bench.bobbin.start();

  await expect.poll(() => turnsOf("job")).toMatchObject([{ status: "completed" }, { status: "completed" }]);
  expect(JSON.stringify(bench.model.requests.at(-1).body)).toMatch(/background job.*exit code 7.*3 tests failed/);
  await expect.poll(() => commandLines().some(([, line]) => line.startsWith("bobbin-job"))).toBe(false);
  expect(await turnsOf("job")).toHaveLength(2);
  await bench.bobbin.client.release("job");
  await expect.poll(commandLines).toEqual([]);
});

test("a job that is lost with its sandbox wakes the thread too", async () => {
  await bench.sh("background sleep 900", "lost");
  process.kill(bench.bobbin.sandboxes()[0].runnerPid, "SIGKILL");

  await expect.poll(() => said("lost")).toMatch(/sleep.*900.*did not finish, because its sandbox was stopped/);
});
