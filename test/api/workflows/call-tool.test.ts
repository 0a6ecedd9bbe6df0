import { afterAll, expect, test, vi } from "vitest";
import { ApiError } from "../../../lib/errors.ts";
import { startTestApi } from "../../support/api.ts";
import { workersOf } from "../../support/workers.ts";
import { createOverlay, workflowsOf } from "./support.ts";

const tools = vi.hoisted(() => ({
  routes() {},
  admit: async (call) => ({ isReadOnly: call.method === "read", run: () => tools.call(call) }),
  call: vi.fn(),
}));
vi.mock("../../../api/tools/index.ts", () => ({ createToolCatalog: () => undefined, createTools: async () => tools }));

const overlay = createOverlay({
  calls: `async run({ method, ...options }, ctx) {
    const result = await ctx.callTool("notes", method, { id: 7 }, options);
    await ctx.sleep("nap", 20);
    return result;
  }`,
  beside: `run: ({ method, ...options }, ctx) =>
    Promise.all([ctx.callTool("notes", method, {}, options), ctx.step("long", () => gate(ctx.runId))])`,
});
const api = await startTestApi({ env: { BOBBIN_OVERLAY_DIRS: overlay.dir } });
afterAll(() => api.close());
const flows = workflowsOf(api);
const never = () => new Promise(() => {});

test("a tool is called once, for the workflow", async () => {
  tools.call.mockReset().mockResolvedValue({ text: "hi" });
  expect(await flows.run("calls", { method: "read" })).toEqual({ text: "hi" });
  expect(tools.call.mock.calls).toMatchObject([
    [{ tool: "notes", method: "read", args: { id: 7 }, requester: "workflow:calls", threadKey: null }],
  ]);
});

test.each([
  ["read", 502, "TOOL_HOST_LOST", 3],
  ["read", 422, "TOOL_REFUSED", 1],
  ["send", 502, "TOOL_FAILED", 3],
  ["send", 503, "TOOL_UNAVAILABLE", 3],
  ["send", 502, "TOOL_HOST_LOST", 1],
  ["send", 504, "TOOL_TIMEOUT", 1],
])("a %s that fails with %i %s is tried %i time(s)", async (method, status, code, times) => {
  tools.call.mockReset().mockRejectedValue(new ApiError(status, code, "It went wrong."));
  expect(await flows.failure("calls", { method, retry: { attempts: 3, delay: 0 } })).toBe("It went wrong.");
  expect(tools.call).toHaveBeenCalledTimes(times);
});

test("a call that times out is stopped before the next attempt", async () => {
  tools.call.mockReset().mockImplementationOnce(never);
  tools.call.mockImplementation(async () => tools.call.mock.calls[0][0].signal.aborted);
  const options = { method: "read", timeout: 100, retry: { attempts: 50, delay: 0 } };
  // The step beside it keeps the pass going, whose end would stop the call anyway.
  const id = await flows.start("beside", options);
  await expect.poll(() => flows.steps(id)).toMatchObject([{ status: "completed", state: true }]);
  await flows.cancel(id);
});

test.each([
  [{ method: "read" }, "completed", 2],
  [{ method: "send" }, "failed_permanent", 1],
  [{ method: "send", effects: "read" }, "completed", 2],
])("cut off, %j ends %s after %i call(s)", async (input, status, calls) => {
  tools.call.mockReset().mockImplementationOnce(never).mockResolvedValue("again");
  const id = await flows.start("calls", input);
  await expect.poll(() => tools.call).toHaveBeenCalled();
  for (const pid of workersOf(process.pid)) process.kill(pid, "SIGKILL");
  expect((await flows.ended(id)).status).toBe(status);
  expect(tools.call).toHaveBeenCalledTimes(calls);
  expect(tools.call.mock.calls[0][0].signal.aborted).toBe(true);
});
