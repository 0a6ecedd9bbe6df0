import { expect, test } from "vitest";
import { readProc } from "../../../api/backends/host/processes.ts";
import { useBench } from "./bench.ts";

const bench = useBench();

const commandLines = () =>
  bench.bobbin.sandboxes().flatMap(({ pids }) => pids.map((pid) => [pid, readProc(`${pid}/cmdline`) ?? ""]));
const said = async (thread) =>
  JSON.stringify(await bench.bobbin.client.request("GET", `/agent/messages?thread_key=${thread}`));
const turnsOf = async (thread) => (await bench.bobbin.client.executions(thread)).executions;

test.each([
  ["claude-code", /\/claude\0--print/],
  ["codex", /\/codex\0app-server/],
  ["pi-mono", /^pi\0/],
  ["opencode", /\/opencode\0acp/],
])("a server outlives a new secret and the death of %s", async (harness, program) => {
  const run = (command) => bench.sh(command, harness, { harness });
  const harnessPid = () => commandLines().find(([, line]) => program.test(line))?.[0];
  const replacing = async (cause) => {
    const before = harnessPid();
    await cause(before);
    await expect.poll(() => harnessPid() ?? before).not.toBe(before);
    expect(await run("curl -sS --retry 9 --retry-connrefused localhost:8000/page")).toContain("served");
  };
  await run(
    "echo served >page; setsid nohup python3 -m http.server 8000 --bind 127.0.0.1 >server.log 2>&1 & sleep 0.1",
  );
  await replacing(() => bench.bobbin.cli(["secret", "set", "GITHUB_TOKEN"], { input: "unrelated" }));
  await replacing((pid) => process.kill(pid, "SIGKILL"));

  await bench.bobbin.client.release(harness);
  await bench.bobbin.cli(["secret", "rm", "GITHUB_TOKEN"]);
  await expect.poll(commandLines).toEqual([]);
});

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
