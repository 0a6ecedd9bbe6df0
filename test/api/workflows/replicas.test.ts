import { afterAll, expect, test } from "vitest";
import { sql } from "../../../api/base/db/sql.ts";
import { CheckpointWriter } from "../../../api/workflows/store/checkpoints.ts";
import { LeaseLost } from "../../../api/workflows/store/leases.ts";
import { claimRuns, finishRun, insertRun, renewLeases, suspendRun } from "../../../api/workflows/store/runs.ts";
import { startTestApi } from "../../support/api.ts";
import { createOverlay, workflowsOf } from "./support.ts";

const overlay = createOverlay({
  slow: `run: (_, ctx) => ctx.step("slow", () => new Promise((done) => setTimeout(done, 6000, mark(ctx.runId, "ran"))))`,
  counts: `async run(_, ctx) {
    await ctx.step("begin", () => (mark("pids", process.pid), gate("counts")));
    for (let n = 0; n < 5; n++) { await ctx.step("add", () => mark(ctx.runId, n)); await ctx.sleep("nap", 1); }
  }`,
  stale: `async run(_, ctx) {
    const holder = await ctx.step("a", async () => {
      const count = mark(ctx.runId, "ran");
      if (count === 1) await gate(ctx.runId).then(() => mark(ctx.runId, "woke"));
      return count;
    });
    await ctx.postToSlack("#stale", "from " + holder);
    return holder;
  }`,
});
const env = { BOBBIN_OVERLAY_DIRS: overlay.dir, BOBBIN_WORKFLOW_LEASE_SECONDS: "2", BOBBIN_WORKFLOW_CONCURRENCY: "5" };
const api = await startTestApi({ env });
const second = await startTestApi({ like: api });
afterAll(async () => {
  await second.close();
  await api.close();
});
const flows = workflowsOf(api);
const { db } = api.core;

test("a step three times as long as the lease runs once", async () => {
  const id = await flows.start("slow");
  await expect.poll(() => flows.read(id)).toMatchObject({ status: "completed", output_json: 1 });
  expect(overlay.marks(id)).toEqual(["ran"]);
});

test("two replicas share the runs, and each step runs once", async () => {
  const ids = await Promise.all(Array.from({ length: 30 }, () => flows.start("counts")));
  await expect.poll(() => overlay.marks("pids")).toHaveLength(10);
  expect(new Set(overlay.marks("pids")).size).toBe(2);
  overlay.open("counts");
  for (const id of ids) {
    await workflowsOf(second).output(id);
    expect(overlay.marks(id)).toEqual(["0", "1", "2", "3", "4"]);
  }
});

test("a worker whose run was taken over changes nothing when it wakes", async () => {
  const id = await flows.start("stale");
  await expect.poll(() => overlay.marks(id)).toEqual(["ran"]);
  // As a replica that took the run over and then died would leave it.
  await api.query("update workflow_runs set epoch = epoch + 1, due_at = now() where id = $1", [id]);
  expect(await flows.output(id)).toBe(2);
  overlay.open(id);
  await expect.poll(() => overlay.marks(id)).toContain("woke");
  expect((await flows.steps(id))[0].state).toBe(2);
  expect(await flows.posts("#stale")).toEqual(["from 2"]);
});

test("every write of an old epoch is refused, even one that began before the claim committed", async () => {
  const old = await insertRun(db, { id: "fenced", workflow_name: "fenced", workflow_version: "1", input: "{}" }, 0.001);
  const checkpoint = { name: "a", kind: "step", status: "completed", value: "1", attempts: 1, position: 1 };
  await expect
    .poll(() => db.rows(sql`select from workflow_runs where id = 'fenced' and due_at < now()`))
    .toHaveLength(1);
  const { write } = await db.transaction(async (tx) => {
    expect(await claimRuns(tx, { names: ["fenced"], exceptIds: [] }, 1, 60)).toMatchObject([{ epoch: 2 }]);
    const write = new CheckpointWriter(db).write(old, checkpoint).catch((error) => error);
    const blocked = "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
    await expect.poll(() => api.query(blocked)).not.toEqual([]);
    return { write };
  });
  expect(await write).toBeInstanceOf(LeaseLost);
  expect(await renewLeases(db, [old], 60)).toEqual([]);
  expect(await finishRun(db, old, { output: "1" })).toBeUndefined();
  await suspendRun(db, old, []);
  expect(await flows.read("fenced")).toMatchObject({ status: "running", output_json: null });
  expect(await flows.steps("fenced")).toEqual([]);
});
