import { spawn } from "node:child_process";
import { expect, onTestFinished, test, vi } from "vitest";
import { watchActivity } from "../../../sandbox/runner/activity.ts";

test("a command that computes is at work, and one that has stopped is not", async () => {
  const harness = spawn("sh", ["-c", "sh -c 'while :; do :; done'; exit"], { detached: true, stdio: "ignore" });
  onTestFinished(() => void process.kill(-harness.pid, "SIGKILL"));
  const onWork = vi.fn();
  onTestFinished(watchActivity(onWork, 50));
  await expect.poll(() => onWork.mock.calls.length).toBeGreaterThan(1);

  process.kill(-harness.pid, "SIGSTOP");
  const takeCalls = () => onWork.mock.calls.splice(0).length;
  await expect.poll(takeCalls, { interval: 400 }).toBe(0);
});
