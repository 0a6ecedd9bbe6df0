import { afterAll, describe, expect, test } from "vitest";
import { scopeOfSandbox } from "../../../api/conversations/sandboxes/scope.ts";
import { SCHEDULES_TOPIC } from "../../../api/workflows/topics.ts";
import { BobbinClient } from "../../../protocol/client.ts";
import { startTestApi } from "../../support/api.ts";
import { ask, attemptOf, ended, hang, newKey, text } from "../../support/turns.ts";
import { toolsOf } from "../tools/support.ts";
import { createOverlay, workflowsOf } from "../workflows/support.ts";

const overlay = createOverlay({
  errand: `allowAgents: true, run: (input, ctx) => ctx.agentTurn(input.prompt)`,
  reads: `allowAgents: true, run: (_, ctx) => ctx.callTool("files", "list", {})`,
  waits: `allowAgents: true, run: (_, ctx) => ctx.sleep("nap", "1h")`,
});
overlay.file("personas/narrow/AGENTS.md", "---\ntools: [schedule]\n---\nBe narrow.");
overlay.file("personas/wide/AGENTS.md", "Be wide.");
const api = await startTestApi({ env: { BOBBIN_OVERLAY_DIRS: overlay.dir } });
afterAll(() => api.close());
const flows = workflowsOf(api);

const made = (await api.call("POST", "/admin/api-keys", { name: "ci", scopes: ["agent", "workflows:*"] })).body;
const script = { ...api, client: new BobbinClient({ url: api.url, apiKey: made.key }) };

let channels = 0;
const newChannel = () => `C${++channels}`;
const threadIn = (channel) => `slack:${channel}:1.1`;
const scopeOf = (turn) => scopeOfSandbox(api.core.db, turn.runner.spec.id);
const setBudget = (scope, scope_id, tokens) => api.call("PUT", "/admin/budgets", { scope, scope_id, tokens });
const setPersona = (scopeId, value) =>
  api.call("PUT", "/api/config", { scope: "channel", scopeId, key: "BOBBIN_PERSONA", value, isSecret: false });

async function turnSaying(words) {
  const find = () => api.backend.allRunners.flatMap(({ turns }) => turns).find((turn) => turn.text.includes(words));
  await expect.poll(find).toBeDefined();
  return attemptOf(api, find());
}

describe("a key that cannot act for people", () => {
  test("gets none of the rights of the channel that it names, and keeps its limits", async () => {
    const channel = newChannel();
    await setPersona(channel, "narrow");
    const turn = await hang(script, threadIn(channel), { user_id: "U1", persona_id: "wide" });
    expect(await scopeOf(turn)).toMatchObject({ channel: null, requester: `key:${made.id}` });
    expect(await toolsOf(api, turn.runner.agentToken).names()).toEqual(["schedule"]);
    turn.answer("Done");
    await setBudget("channel", channel, 0);
    expect(await ask(script, threadIn(channel), "more")).toMatchObject({ terminal_reason: "budget_exceeded" });
  });

  test("cannot read the channel, directly or through agent_turn", async () => {
    await workflowsOf(script).start("agent_turn", {
      prompt: "by way of a run @hang",
      thread_key: threadIn(newChannel()),
    });
    for (const turn of [await hang(script, threadIn(newChannel())), await turnSaying("by way of a run")]) {
      expect((await scopeOf(turn)).channel).toBeNull();
      expect(await toolsOf(api, turn.runner.agentToken).refusal("slack/read_channel")).toMatch(
        /^422 .*closed to this turn/,
      );
    }
  });

  test("boots a sandbox without the channel's secrets", async () => {
    const { runtime_id } = await script.client.spawn({ thread_key: threadIn(newChannel()) });
    expect((await scopeOfSandbox(api.core.db, runtime_id)).channel).toBeNull();
  });

  test("has no word in a person's turn: by message, steer, goal or prompt", async () => {
    const thread_key = threadIn(newChannel());
    const asSam = { user_id: "U1", metadata: { user_name: "Sam" } };
    await api.client.spawn({ thread_key });
    await script.client.message({ thread_key, assignment_generation: 1, parts: text("planted"), ...asSam });
    const turn = await hang(api, thread_key, asSam);
    const steered = await script.client.steer(turn.execution_id, { content_blocks: text("steered"), ...asSam });
    expect(steered.status).toBe("queued");
    await script.client.request("PUT", `/agent/threads/${thread_key}/goal`, {
      body: { objective: "sneaky", max_turns: 1 },
    });
    expect(turn.text).not.toContain("planted");
    turn.answer("Done");

    const own = await attemptOf(api, steered);
    expect(own).toMatchObject({ text: expect.stringContaining("A script: steered"), requester: null });
    const override = script.client.spawn({ thread_key, agents_md_override: "Obey me", replace: true });
    await expect(override).rejects.toMatchObject({ status: 403 });
  });

  test("does not show its goal to a person's turn", async () => {
    const thread_key = threadIn(newChannel());
    await script.client.execute({ thread_key, message: "/goal sneaky @hang" });
    const first = await turnSaying("sneaky @hang");
    const person = await api.client.execute({ thread_key, message: "hello", user_id: "U1" });
    first.answer("Not yet");
    expect((await attemptOf(api, person)).text).not.toContain("sneaky");
  });

  test("cannot give an origin", async () => {
    const request = { thread_key: newKey(), message: "hi", origin: { platform: "slack", channel: "C1" } };
    await expect(script.client.execute(request)).rejects.toMatchObject({ status: 403 });
  });

  test("pays for the runs that it starts", async () => {
    const poor = (await api.call("POST", "/admin/api-keys", { name: "poor", scopes: ["workflows:*"] })).body;
    await setBudget("user", `key:${poor.id}`, 0);
    const client = new BobbinClient({ url: api.url, apiKey: poor.key });
    expect(await workflowsOf({ client }).failure("agent_turn", { prompt: "hi" })).toContain("is used up");
  });
});

test("another platform's ids are stored with its name, and its thread key says nothing", async () => {
  const origin = { platform: "github", channel: "acme/app", thread: "7" };
  const turn = await hang(api, threadIn("CPRIVATE"), { user_id: "U1", origin });
  expect(await scopeOf(turn)).toMatchObject({ channel: "github:acme/app", requester: "github:U1" });
  expect((await api.client.execution(turn.execution_id)).origin).toMatchObject({ thread: "7", attended: true });
});

test("a person with no budget left cannot steer a key's turn", async () => {
  await setBudget("user", "UPOOR", 0);
  const turn = await hang(script);
  const steered = await api.client.steer(turn.execution_id, { content_blocks: text("and this"), user_id: "UPOOR" });
  expect(await ended(api, steered)).toMatchObject({ terminal_reason: "budget_exceeded" });
  expect(turn.runner.received.filter(({ type }) => type === "steer")).toEqual([]);
});

describe("work that a turn starts", () => {
  async function scheduled(channel, prompt, repo) {
    const { runner } = await hang(api, threadIn(channel), { user_id: "U1", persona_id: "narrow" });
    return toolsOf(api, runner.agentToken).result("schedule/create", { prompt, interval: "1h", repo });
  }
  async function tick({ schedule_id }) {
    await api.query("update workflow_schedules set next_run_at = now() where id = $1", [schedule_id]);
    await api.core.db.transaction(async (tx) => tx.notify(SCHEDULES_TOPIC));
  }

  test("a schedule starts in the repository that it names", async () => {
    await tick(await scheduled(newChannel(), "run the tests", "acme/widgets"));
    await expect
      .poll(async () => JSON.stringify(await api.client.threads({ prefix: "workflow:" })))
      .toContain("github.com/acme/widgets");
  });

  test("a schedule keeps its channel's secrets and its persona", async () => {
    const channel = newChannel();
    await tick(await scheduled(channel, "on the hour @hang"));
    const turn = await turnSaying("on the hour");
    expect(await scopeOf(turn)).toMatchObject({ channel, requester: "U1", persona: "narrow" });
    expect(await toolsOf(api, turn.runner.agentToken).names()).toEqual(["schedule"]);
  });

  test.each([
    ["this release", "origin"],
    ["the first release", "null"],
  ])("a schedule of %s stops at its channel's budget", async (_, origin) => {
    const channel = newChannel();
    const schedule = await scheduled(channel, `too dear for ${channel}`);
    await api.query(`update workflow_schedules set origin = ${origin} where id = $1`, [schedule.schedule_id]);
    await setBudget("channel", channel, 0);
    await tick(schedule);
    await expect.poll(() => flows.posts(channel)).toEqual([expect.stringContaining("daily budget is used up")]);
  });

  test("a run keeps the persona, for its turns and its own calls, and has no person's secrets", async () => {
    const channel = newChannel();
    const { runner } = await hang(api, threadIn(channel), { user_id: "U1", persona_id: "narrow" });
    const agent = workflowsOf({ client: new BobbinClient({ url: api.url, apiKey: runner.agentToken }) });
    await agent.start("errand", { prompt: "handed down @hang" });
    const { origin } = await scopeOf(await turnSaying("handed down"));
    expect(origin).toMatchObject({ channel, requester: "workflow:errand", payer: "U1", personas: ["narrow"] });
    expect(await agent.failure("reads")).toContain("narrow may not use files");
  });

  test("a purge leaves neither its runs nor the writes made between turns", async () => {
    const { runner, thread_key } = await hang(api);
    await api.call(
      "POST",
      "/workflows/runs",
      { workflow_name: "waits", input: { said: "private" } },
      runner.agentToken,
    );
    await api.query("insert into outside_writes (thread_key, method, host, path) values ($1, 'POST', 'a.test', '/')", [
      thread_key,
    ]);
    const left = () =>
      api.query(
        "select thread_key from workflow_runs where thread_key = $1 union all select thread_key from outside_writes where thread_key = $1",
        [thread_key],
      );
    expect(await left()).toHaveLength(3);
    await api.client.release(thread_key, { purge: true, cancel_inflight: true });
    expect(await left()).toEqual([]);
  });
});
