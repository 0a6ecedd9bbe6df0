import { readFileSync } from "node:fs";
import { afterAll, describe, expect, test } from "vitest";
import { startBobbin } from "../../support/bobbin.ts";
import { query } from "../../support/database.ts";
import { workersOf } from "../../support/workers.ts";
import { createOverlay, workflowsOf } from "./support.ts";

const overlay = createOverlay({
  // The first try of each step hangs, for the test to kill something under it.
  chain: `async run({ effects }, ctx) {
    const stall = (name) => mark(ctx.runId, name) === 1 && new Promise(() => {});
    const first = await ctx.step("first", async () => (await stall("first"), 1), { effects });
    await ctx.postToSlack("#" + ctx.runId, "halfway");
    const child = await ctx.runWorkflow("quick");
    const second = await ctx.step("second", async () => (await stall("second"), first + child));
    await ctx.sleep("nap", 10);
    return ctx.step("third", async () => (await stall("third"), second + 1));
  }`,
  quick: "input: z.object({}), run: () => 1",
  unchecked: "run: () => 2",
  gated: `async run(_, ctx) {
    await ctx.step("a", async () => (mark(ctx.runId, "a"), await gate(ctx.runId)), { effects: "write" });
    return ctx.step("b", () => mark(ctx.runId, "b"));
  }`,
  bystander: `run: (_, ctx) => ctx.step("a", async () => (mark(ctx.runId, "a"), await gate(ctx.runId), "unharmed"))`,
  crashes: `run: () => new Promise(() => setTimeout(() => { throw new Error("from a timer"); }))`,
  spins: `run: (_, ctx) => ctx.step("spin", () => { if (mark(ctx.runId, "spin") === 1) for (;;); return "done"; })`,
});
const bobbin = await startBobbin({
  env: { BOBBIN_OVERLAY_DIRS: overlay.dir, BOBBIN_WORKFLOW_LEASE_SECONDS: "1", BOBBIN_WORKFLOW_BLOCKED_SECONDS: "5" },
});
afterAll(() => bobbin.stop());
const flows = workflowsOf(bobbin);
const marked = (id, word) => expect.poll(() => overlay.marks(id)).toContain(word);

function isAlive(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

describe.each([
  ["its worker", () => workersOf(bobbin.pid).map((pid) => process.kill(pid, "SIGKILL"))],
  ["Bobbin", () => bobbin.restart()],
])("with %s killed", (_, kill) => {
  test("at each step, a run finishes with each recorded once, and a cut-off write is not run again", async () => {
    const [id, writer] = [await flows.start("chain"), await flows.start("chain", { effects: "write" })];
    await marked(writer, "first");
    for (const step of ["first", "second", "third"]) {
      await marked(id, step);
      await kill();
    }
    expect(await flows.output(id)).toBe(3);
    expect(overlay.marks(id)).toEqual(["first", "first", "second", "second", "third", "third"]);
    const names = ["first", "post_to_slack", "run:quick", "second", "nap", "third"];
    expect(await flows.steps(id)).toMatchObject(names.map((name) => ({ checkpoint_name: name, status: "completed" })));
    expect(await flows.children(id)).toHaveLength(1);
    expect(await flows.posts(`#${id}`)).toEqual(["halfway"]);

    expect((await flows.ended(writer)).error_text).toContain('"first" was cut off and may have taken effect');
    expect(overlay.marks(writer)).toEqual(["first"]);
  });
});

test("a handler that keeps crashing fails alone", async () => {
  const bystander = await flows.start("bystander");
  await marked(bystander, "a");
  expect(await flows.failure("crashes")).toMatch(/crashed 4 times.*exited with code 1.*from a timer/);
  overlay.open(bystander);
  expect(await flows.output(bystander)).toBe("unharmed");
});

test("a busy loop is killed, and meanwhile other runs start and finish", async () => {
  const id = await flows.start("spins");
  await marked(id, "spin");
  expect(await Promise.all([flows.run("quick"), flows.run("unchecked")])).toEqual([1, 2]);
  expect(await flows.output(id)).toBe("done");
  expect(bobbin.output).toContain("in a busy loop");
});

test("even a busy worker ends with Bobbin", async () => {
  const id = await flows.start("spins");
  await marked(id, "spin");
  const workers = workersOf(bobbin.pid);
  expect(workers).not.toEqual([]);
  await bobbin.restart();
  await expect.poll(() => workers.filter(isAlive)).toEqual([]);
  expect(await flows.output(id)).toBe("done");
});

test("SIGTERM lets a step finish, and the next process goes on", async () => {
  const id = await flows.start("gated");
  await marked(id, "a");
  const exited = bobbin.kill("SIGTERM");
  overlay.open(id);
  await exited;
  await bobbin.start();
  expect(await flows.output(id)).toBe(1);
  expect(overlay.marks(id)).toEqual(["a", "b"]);
});

test("a step's result outlasts dropped database connections", async () => {
  const id = await flows.start("gated");
  await marked(id, "a");
  await query(
    bobbin.databaseUrl,
    "select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()",
  );
  overlay.open(id);
  await marked(id, "b");
  expect(await flows.output(id)).toBe(1);
});

describe("bobbin workflow", () => {
  test("run prints the output alone, and fails as the run does", async () => {
    expect(await bobbin.cli(["workflow", "run", "quick"])).toMatchObject({ code: 0, stdout: "1\n" });
    overlay.define("sad", "run({ why }) { throw new Error(why); }");
    const failed = await bobbin.cli(["workflow", "run", "sad", "-"], { input: '{"why": "rain"}' });
    expect(failed).toMatchObject({ code: 1, stderr: expect.stringContaining("The run failed: rain") });
    expect((await bobbin.cli(["workflow", "run", "sad", "why=rain"])).stderr).toContain("must be a JSON object");
  });

  test("list, show and cancel", async () => {
    overlay.file("workflows/torn.ts", "export default {");
    const id = (await bobbin.cli(["workflow", "run", "gated", "--no-wait"])).stdout.trim();
    await marked(id, "a");
    const { stdout } = await bobbin.cli(["workflow", "list"]);
    expect(stdout).toMatch(new RegExp(`agent_turn.*torn.ts did not load.*${id} +gated +running`, "s"));
    expect((await bobbin.cli(["workflow", "show", id])).stdout).toMatch(/status +running.*\na +started +1/s);
    expect((await bobbin.cli(["workflow", "cancel", id])).stdout).toBe(`Cancelled ${id}.\n`);
  });
});
