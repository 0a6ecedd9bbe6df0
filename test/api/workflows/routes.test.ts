import { afterAll, describe, expect, test } from "vitest";
import { prune } from "../../../api/workflows/store/runs.ts";
import { startTestApi } from "../../support/api.ts";
import { createOverlay, workflowsOf } from "./support.ts";

const overlay = createOverlay({
  greet: `description: "Says hello", input: z.object({ who: z.string(), times: z.number().default(1) }),
    async run({ who, times }, ctx) { for (let n = 0; n < times; n++) await ctx.step("hello", () => n); return who + times; }`,
  open: `allowAgents: true, async run(_, ctx) { await ctx.sleep("nap", "1h"); }`,
});
const api = await startTestApi({ env: { BOBBIN_OVERLAY_DIRS: overlay.dir } });
afterAll(() => api.close());
const flows = workflowsOf(api);
const start = (body, key) => api.call("POST", "/workflows/runs", body, key);
const keyWith = async (...scopes) => (await api.call("POST", "/admin/api-keys", { name: "test", scopes })).body.key;

test("a run is one flat object, and its input gets the schema's defaults", async () => {
  const { status, body } = await start({ workflow_name: "greet", input: { who: "Ada" }, eager_start: true });
  expect(status).toBe(200);
  expect(body).toMatchObject({ ok: true, idempotent: false, workflow_name: "greet", parent_run_id: null });
  expect(await flows.output(body.run_id)).toBe("Ada1");
  expect(await flows.cancel(body.run_id)).toMatchObject({ status: "completed", output_json: "Ada1" });
});

test.each([
  [{ workflow_name: "greet", input: { who: 1 } }, "INVALID_REQUEST", "who: Invalid input"],
  [{ workflow_name: "greet", input: [] }, "INVALID_REQUEST", "input:"],
  [{ workflow_name: "agent_turn" }, "INVALID_REQUEST", "prompt: is required"],
  [{}, "INVALID_REQUEST", "workflow_name: is required"],
  [{ workflow_name: "nobody" }, "UNKNOWN_WORKFLOW", "nobody"],
])("%j is refused", async (request, code, message) => {
  expect(await start(request)).toEqual({ status: 422, body: { code, message: expect.stringContaining(message) } });
});

test("a trigger key starts one run, and other input is a conflict", async () => {
  const request = { workflow_name: "greet", trigger_key: "once", input: { who: "Ada", times: 2 } };
  const replies = (await Promise.all(Array.from({ length: 8 }, () => start(request)))).map(({ body }) => body);
  expect(new Set(replies.map(({ run_id }) => run_id)).size).toBe(1);
  expect(replies.filter(({ idempotent }) => !idempotent)).toHaveLength(1);
  expect((await start({ ...request, input: { times: 2, who: "Ada" } })).body.idempotent).toBe(true);
  const other = await start({ ...request, input: { who: "Bo" } });
  expect(other).toMatchObject({ status: 409, body: { code: "IDEMPOTENCY_PAYLOAD_MISMATCH" } });
});

test("runs and checkpoints come in pages", async () => {
  const ids = [await flows.start("open"), await flows.start("open"), await flows.start("open")];
  await Promise.all(ids.map((id) => flows.reach(id, "sleeping")));
  const query = { workflow_name: "open", status: "sleeping", limit: 2 };
  const first = await flows.get("/runs", query);
  const second = await flows.get("/runs", { ...query, cursor: first.cursor });
  expect([...first.items, ...second.items].map(({ run_id }) => run_id)).toEqual(ids.reverse());
  expect([first.has_more, second.has_more]).toEqual([true, false]);

  const id = await flows.start("greet", { who: "Ada", times: 3 });
  await flows.output(id);
  const { cursor } = await flows.get(`/runs/${id}/checkpoints`, { limit: 2 });
  expect((await flows.get(`/runs/${id}/checkpoints`, { cursor })).items).toMatchObject([
    { checkpoint_name: "hello#3", state: 2 },
  ]);
  expect((await api.call("GET", "/workflows/runs/wfr-0")).status).toBe(404);
});

test("a key for one workflow reaches that one alone", async () => {
  const key = await keyWith("workflows:greet");
  const status = async (method, path, body) => (await api.call(method, `/workflows${path}`, body, key)).status;
  const other = await flows.start("open");
  expect((await start({ workflow_name: "greet", input: { who: "Ada" } }, key)).status).toBe(200);
  expect([
    await status("POST", "/runs", { workflow_name: "open" }),
    await status("GET", `/runs/${other}`),
    await status("GET", `/runs/${other}/checkpoints`),
    await status("GET", `/runs/${other}/children`),
    await status("POST", `/runs/${other}/cancel`),
    await status("POST", "/events", { event_type: "a", correlation_id: "b" }),
    await status("GET", "/schedules"),
  ]).toEqual(Array(7).fill(403));
  for (const path of ["/workflows", "/workflows/runs"]) {
    const { items } = (await api.call("GET", path, undefined, key)).body;
    expect(new Set(items.map(({ workflow_name }) => workflow_name))).toEqual(new Set(["greet"]));
  }
  expect((await start({ workflow_name: "open" }, await keyWith("workflows:*"))).status).toBe(200);
  expect((await start({ workflow_name: "open" }, await keyWith("agent"))).status).toBe(403);
});

describe("an agent", () => {
  async function beginTurn(thread_key, effects) {
    const { execution_id } = await api.client.execute({ thread_key, message: "@hang", effects });
    const find = () => [...api.backend.runners.values()].find(({ turn }) => turn?.execution_id === execution_id);
    await expect.poll(find).toBeDefined();
    return { execution_id, token: find().agentToken };
  }

  test("starts only what allows it, through the gate, and sees only its thread's runs", async () => {
    const [mine, theirs] = [await beginTurn("mine"), await beginTurn("theirs")];
    const get = (path, { token }) => api.call("GET", `/workflows${path}`, undefined, token);
    expect((await get("", mine)).body.items).toMatchObject([{ workflow_name: "open" }]);
    for (const workflow_name of ["greet", "agent_turn"])
      expect((await start({ workflow_name }, mine.token)).status).toBe(403);

    const request = { workflow_name: "open", trigger_key: "shared" };
    const { run_id, thread_key } = (await start(request, mine.token)).body;
    expect(thread_key).toBe("mine");
    expect((await api.client.execution(mine.execution_id)).outside_writes).toMatchObject([{ host: "open" }]);
    expect((await get("/runs", mine)).body.items).toMatchObject([{ run_id }]);
    expect((await get(`/runs/${run_id}`, mine)).status).toBe(200);

    expect((await get("/runs", theirs)).body.items).toEqual([]);
    expect((await get("/runs?thread_key=mine", theirs)).status).toBe(403);
    expect((await get(`/runs/${run_id}`, theirs)).status).toBe(403);
    expect((await api.call("POST", `/workflows/runs/${run_id}/cancel`, {}, theirs.token)).status).toBe(403);
    expect((await start(request, theirs.token)).body).toMatchObject({ idempotent: false, thread_key: "theirs" });
  });

  test("starts nothing in a read-only turn", async () => {
    const { token } = await beginTurn("careful", "read_only");
    expect((await start({ workflow_name: "open" }, token)).status).toBe(403);
    expect((await flows.get("/runs", { thread_key: "careful" })).items).toEqual([]);
  });
});

test("old runs and events are pruned, and unfinished runs are not", async () => {
  const [done, sleeping] = [await flows.start("greet", { who: "Ada" }), await flows.start("open")];
  await Promise.all([flows.output(done), flows.reach(sleeping, "sleeping"), flows.emit("old", "news")]);
  await prune(api.core.db, 1);
  expect((await flows.read(done)).status).toBe("completed");
  await prune(api.core.db, 0);
  expect((await api.call("GET", `/workflows/runs/${done}`)).status).toBe(404);
  expect(await api.query("select from workflow_checkpoints where run_id = $1", [done])).toEqual([]);
  expect(await api.query("select from workflow_events")).toEqual([]);
  expect(await flows.steps(sleeping)).toHaveLength(1);
});
