import { afterAll, expect, test } from "vitest";
import { TURN_ENDED_TOPIC } from "../../../api/base/topics.ts";
import { startTestApi } from "../../support/api.ts";
import { createOverlay, workflowsOf } from "./support.ts";

const overlay = createOverlay({
  asks: `run: ({ prompt, ...options }, ctx) => ctx.agentTurn(prompt, options)`,
  recurs: `allowAgents: true, run: (_, ctx) => ctx.agentTurn(ctx.runId + " @hang")`,
  delegates: `run: (input, ctx) => ctx.runWorkflow("asks", input)`,
  pair: `run: (_, ctx) => Promise.all(["left", "right"].map(async (side) => (await ctx.agentTurn(side + " @hang")).resultText))`,
  talks: `async run(_, ctx) {
    const turns = [await ctx.agentTurn("one", { conversation: "chat" }), await ctx.agentTurn("two", { conversation: "chat" })];
    turns.push(await ctx.agentTurn("aside"));
    await ctx.postToSlack("#talks", "said " + turns.length, { threadTs: "1.2" });
    await ctx.waitForEvent("go", { eventType: "go", correlationId: ctx.runId });
  }`,
  morning: `prompt: "Say good morning", slackChannel: "#morning"`,
});
const api = await startTestApi({ env: { BOBBIN_OVERLAY_DIRS: overlay.dir, BOBBIN_WORKFLOW_LEASE_SECONDS: "3" } });
afterAll(() => api.close());
const flows = workflowsOf(api);
const assignmentOf = async (key) => (await api.client.status(key)).active_assignment;

async function turnWith(text) {
  const find = () => [...api.backend.runners.values()].find(({ turn }) => turn?.text.includes(text))?.turn;
  await expect.poll(find).toBeDefined();
  return find();
}

test("a turn runs for the workflow, and its own sandbox is released", async () => {
  const { resultText, executionId, threadKey } = await flows.run("asks", { prompt: "hello" });
  expect(resultText).toMatch(/^Echo: .*hello/s);
  const [turn] = await api.query("select requester, runtime_id from executions where id = $1", [executionId]);
  expect(turn.requester).toBe("workflow:asks");
  await expect.poll(() => assignmentOf(threadKey)).toBeNull();
  await expect.poll(() => api.backend.runners.has(turn.runtime_id)).toBe(false);
});

test("a thread that the run was lent is not released", async () => {
  const output = await flows.run("agent_turn", { parts: [{ type: "text", text: "hello" }], thread_key: "lent" });
  expect(output).toMatchObject({ thread_key: "lent", result_text: expect.stringContaining("hello") });
  await expect.poll(() => api.query("select from workflow_turns")).toEqual([]);
  expect(await assignmentOf("lent")).not.toBeNull();
});

test("a conversation keeps its sandbox until the run ends, and replay repeats no turn or post", async () => {
  const id = await flows.start("talks");
  await expect.poll(async () => (await flows.read(id)).waiting_on?.name).toBe("go");
  const [chat, again, aside] = (await flows.steps(id)).map(({ state }) => state?.threadKey);
  expect(again).toBe(chat);
  await expect.poll(() => assignmentOf(aside)).toBeNull();
  expect(await assignmentOf(chat)).not.toBeNull();
  await flows.emit("go", id);
  await flows.output(id);
  await expect.poll(() => assignmentOf(chat)).toBeNull();
  expect((await api.client.executions(chat)).executions).toHaveLength(2);
  expect(await flows.posts("#talks")).toEqual(["said 3"]);
});

test("two turns in parallel both finish though a wake-up is lost", async () => {
  const id = await flows.start("pair");
  const [left, right] = [await turnWith("left"), await turnWith("right")];
  right.answer("R");
  await expect.poll(() => flows.steps(id)).toContainEqual(expect.objectContaining({ status: "completed" }));
  await flows.reach(id, "waiting");

  const { bus } = api.core;
  const deliver = bus.deliver;
  bus.deliver = (signal) => signal.topic === TURN_ENDED_TOPIC || deliver.call(bus, signal);
  left.answer("L");
  expect(await flows.output(id)).toEqual(["L", "R"]);
  bus.deliver = deliver;
});

test("cancel reaches a child's turn and releases its sandbox", async () => {
  const id = await flows.start("delegates", { prompt: "doomed @hang" });
  const { execution_id } = await turnWith("doomed");
  await flows.cancel(id);
  await expect.poll(() => api.client.execution(execution_id)).toMatchObject({ status: "cancelled" });
  const { thread_key } = await api.client.execution(execution_id);
  await expect.poll(() => assignmentOf(thread_key)).toBeNull();
});

test("a chain of runs whose agents start runs keeps its payer, and has an end", async () => {
  async function startFrom(runId) {
    const turn = await turnWith(runId);
    const { agentToken } = [...api.backend.runners.values()].find((runner) => runner.turn === turn);
    return (await api.call("POST", "/workflows/runs", { workflow_name: "recurs" }, agentToken)).body;
  }
  const first = await flows.start("recurs");
  await api.query("update workflow_runs set depth = 19, payer = 'U1' where id = $1", [first]);
  const { run_id } = await startFrom(first);
  expect(await api.query("select payer from workflow_runs where id = $1", [run_id])).toEqual([{ payer: "U1" }]);
  expect((await startFrom(run_id)).message).toContain("nested only 20 deep");
  await Promise.all([first, run_id].map(flows.cancel));
});

test("a workflow with only a prompt posts the answer", async () => {
  await flows.run("morning");
  expect(await flows.posts("#morning")).toEqual([expect.stringMatching(/^Echo: .*Say good morning/s)]);
});

test("a failed turn fails the run, and the channel is told", async () => {
  const id = await flows.start("agent_turn", { prompt: "unlucky @hang", slack_channel: "#told" });
  (await turnWith("unlucky")).done({ is_error: true, result: "The model refused." });
  expect(await flows.ended(id)).toMatchObject({
    status: "failed_permanent",
    error_text: expect.stringContaining("refused"),
  });
  expect(await flows.posts("#told")).toEqual([expect.stringContaining("The model refused.")]);
});
