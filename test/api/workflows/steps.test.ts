import { pino } from "pino";
import { afterAll, describe, expect, test } from "vitest";
import { startTestApi } from "../../support/api.ts";
import { createOverlay, workflowsOf } from "./support.ts";

const overlay = createOverlay({
  repeats: `async run(_, ctx) {
    const values = [];
    for (const name of ["a", "a", "a#3", "a"]) values.push(await ctx.step(name, () => mark(ctx.runId, "ran")));
    await ctx.sleep("nap", 20);
    return values;
  }`,
  values: `async run(_, ctx) {
    const value = await ctx.step("odd", () => ({ z: new Date(0), a: [undefined, NaN], gone: undefined, text: "\\0\\ud800" }));
    const nothing = await ctx.step("nothing", () => {});
    const error = await ctx.step("fails", () => { throw Object.assign(new RangeError("far"), { code: "E1" }); }).catch((e) => e);
    mark(ctx.runId, JSON.stringify([value, typeof value.z, typeof nothing, error.name, error.message, error.code]));
    await ctx.sleep("nap", 300);
  }`,
  flaky: `run: ({ failures, fatal, ...options }, ctx) => ctx.step("try", ({ attempt, idempotencyKey }) => {
    mark(ctx.runId, idempotencyKey);
    if (attempt <= failures) throw new (fatal ? NonRetryableError : Error)("attempt " + attempt + " failed");
    return attempt;
  }, options)`,
  hangs: `run: (options, ctx) => ctx.step("hang", ({ signal }) => new Promise(() => {
    signal.onabort = () => mark(ctx.runId, "aborted");
    mark(ctx.runId, "began");
  }), options)`,
  branches: `async run(_, ctx) {
    const results = await Promise.all(["slow", "quick"].map(async (branch) => {
      await ctx.step("first", () => branch === "slow" ? gate(ctx.runId) : undefined);
      return ctx.step("second", () => (mark(ctx.runId, branch), branch));
    }));
    await ctx.waitForEvent("go", { eventType: "go", correlationId: ctx.runId });
    return results;
  }`,
  wraps: `async run(_, ctx) {
    await ctx.step("tell", async ({ attempt }) => {
      await ctx.postToSlack("#wraps", "inside " + attempt);
      if (attempt === 1) throw new Error("again");
    }, { retry: { attempts: 2, delay: 0 } });
    await ctx.waitForEvent("go", { eventType: "go", correlationId: ctx.runId });
    await ctx.postToSlack("#wraps", "after");
  }`,
  swallows: `async run(_, ctx) {
    try { await ctx.sleep("nap", "1 hour"); } catch { mark(ctx.runId, "caught"); } finally { mark(ctx.runId, "finally"); }
  }`,
  until: `async run({ time }, ctx) { await ctx.sleepUntil("then", time); return Date.now(); }`,
  listens: `run: ({ id, timeout }, ctx) =>
    ctx.waitForEvent("note", { eventType: "note", correlationId: id, timeout }).catch((error) => error.name)`,
  races: `async run(_, ctx) {
    const winner = await Promise.race([
      ctx.waitForEvent("late", { eventType: "late", correlationId: ctx.runId }).then(() => "event"),
      ctx.sleep("patience", 10).then(() => "sleep"),
    ]);
    mark(ctx.runId, winner);
    await ctx.waitForEvent("go", { eventType: "go", correlationId: ctx.runId });
    return winner;
  }`,
  strays: `async run(_, ctx) {
    await Promise.race([ctx.waitForEvent("never", { eventType: "never", correlationId: "x" }), ctx.sleep("nap", 0)]);
    await new Promise((resolve) => setTimeout(resolve, 100));
    return ctx.step("after", () => "reached");
  }`,
  beside: `run: (_, ctx) => Promise.all([
    ctx.step("long", () => gate(ctx.runId)),
    ctx.sleep("nap", 50).then(() => ctx.waitForEvent("go", { eventType: "go", correlationId: ctx.runId }))
      .then(() => ctx.step("after", () => mark(ctx.runId, "after"))),
  ])`,
  logs: `async run(_, ctx) {
    ctx.log("one", { n: 1 });
    await ctx.step("a", () => {});
    ctx.log("two");
    await ctx.sleep("nap", 200);
    ctx.log("three");
    await ctx.sleep("nap", 200);
  }`,
  double: `input: z.object({ n: z.number() }), run({ n }) { if (n < 0) throw new Error("negative"); return n * 2; }`,
  parent: `async run({ n }, ctx) {
    const started = await ctx.startWorkflow("double", { n });
    return [await ctx.waitForWorkflow(started), ...(await Promise.all([1, 2].map((n) => ctx.runWorkflow("double", { n }))))];
  }`,
  nests: `run: ({ left }, ctx) => left ? ctx.runWorkflow("nests", { left: left - 1 }) : ctx.runWorkflow("hangs")`,
  misuses: `run: ({ call }, ctx) => new Function("ctx", "return " + call)(ctx)`,
});
const lines = [];
const api = await startTestApi({
  env: { BOBBIN_OVERLAY_DIRS: overlay.dir },
  log: pino({}, { write: (line) => lines.push(JSON.parse(line)) }),
});
afterAll(() => api.close());
const flows = workflowsOf(api);

describe("steps", () => {
  test("a repeated name is numbered, and a finished step does not run again", async () => {
    const id = await flows.start("repeats");
    expect(await flows.output(id)).toEqual([1, 2, 3, 4]);
    expect((await flows.steps(id)).map((step) => step.checkpoint_name)).toEqual(["a", "a#2", "a#3", "a#4", "nap"]);
    expect(overlay.marks(id)).toHaveLength(4);
  });

  test("a result or an error is the same on the first run as on replay", async () => {
    const id = await flows.start("values");
    await flows.output(id);
    const value = { z: "1970-01-01T00:00:00.000Z", a: [null, null], text: "\0\ud800" };
    const seen = JSON.stringify([value, "string", "undefined", "RangeError", "far", "E1"]);
    expect(new Set(overlay.marks(id))).toEqual(new Set([seen]));
  });

  test("a step is retried with one idempotency key", async () => {
    const id = await flows.start("flaky", { failures: 2, retry: { attempts: 3, delay: "20ms" } });
    expect(await flows.output(id)).toBe(3);
    expect(overlay.marks(id)).toEqual(Array(3).fill(expect.stringMatching(/^\w{32}$/)));
    expect(new Set(overlay.marks(id)).size).toBe(1);
    expect(await flows.steps(id)).toMatchObject([{ status: "completed", attempts: 3, state: 3 }]);
  });

  test.each([
    ["has no retry", {}, 1],
    ["runs out of attempts", { retry: { attempts: 2, delay: 0 } }, 2],
    ["throws NonRetryableError", { retry: 5, fatal: true }, 1],
  ])("a step that %s fails its run", async (_, options, attempts) => {
    expect(await flows.failure("flaky", { failures: 9, ...options })).toBe(`attempt ${attempts} failed`);
  });

  test("the pause before a retry holds no worker", async () => {
    const id = await flows.start("flaky", { failures: 1, retry: { attempts: 2, delay: "1h" } });
    expect((await flows.reach(id, "sleeping")).waiting_on).toMatchObject({ type: "step", name: "try" });
    expect(await flows.steps(id)).toMatchObject([{ status: "waiting", error_text: "attempt 1 failed" }]);
  });

  test.each([
    ["read", 2],
    ["write", 1],
  ])("a %s step that times out is told so, and runs %i time(s)", async (effects, times) => {
    const id = await flows.start("hangs", { timeout: 30, effects, retry: { attempts: 2, delay: 0 } });
    expect((await flows.ended(id)).error_text).toBe('The step "hang" timed out after 30 ms.');
    expect(overlay.marks(id)).toEqual(Array(times).fill(["began", "aborted"]).flat());
  });

  test("parallel branches that share names keep their own results on replay", async () => {
    const id = await flows.start("branches");
    await expect.poll(() => overlay.marks(id)).toEqual(["quick"]);
    overlay.open(id);
    await flows.reach(id, "waiting");
    await flows.emit("go", id);
    expect(await flows.output(id)).toEqual(["slow", "quick"]);
  });

  test("a call inside a step is named under it, so a later one does not take its result", async () => {
    const id = await flows.start("wraps");
    await flows.reach(id, "waiting");
    await flows.emit("go", id);
    await flows.output(id);
    await expect.poll(async () => (await flows.posts("#wraps")).sort()).toEqual(["after", "inside 1", "inside 2"]);
    const names = (await flows.steps(id)).map((step) => step.checkpoint_name);
    expect(names).toEqual(["tell/post_to_slack", "tell@2/post_to_slack", "tell", "go", "post_to_slack"]);
  });

  test("log is silent during replay", async () => {
    const id = await flows.start("logs");
    await flows.output(id);
    expect(lines.filter((line) => line.run_id === id)).toMatchObject([
      { msg: "one", workflow: "logs", fields: { n: 1 } },
      { msg: "two" },
      { msg: "three" },
    ]);
  });

  test.each([
    ['ctx.sleep("nap", "soon")', 'The sleep "nap": must be a duration such as'],
    ['ctx.sleep("5m")', "must be a duration such as"],
    ['ctx.sleepUntil("nap", "tomorrow")', "must be a Date"],
    ['ctx.step("", () => 1)', "A step's name"],
    ['ctx.step("a", () => 1, { retries: 3 })', 'Unrecognized key: "retries"'],
    ['ctx.step("a", () => 1n)', 'The result of "a" cannot be stored as JSON'],
    ['ctx.step("a", () => "x".repeat(5e6), { retry: 9 })', "over the limit of 4194304 bytes"],
    ['ctx.waitForEvent("a", { eventType: "x" })', "correlationId"],
    ['ctx.runWorkflow("nobody")', "There is no workflow named nobody"],
    ['ctx.startWorkflow("double", { n: "1" })', "n: Invalid input: expected number"],
    ['ctx.waitForWorkflow("wfr-0")', "There is no workflow run with the id wfr-0"],
    ['ctx.postToSlack("#a", " ")', "text: must not be blank"],
    ['ctx.agentTurn("hi", { harness: "nope" })', "nope"],
    ["Promise.reject({ status: 500 })", "{ status: 500 }"],
  ])("%s fails the run and says why", async (call, message) => {
    expect(await flows.failure("misuses", { call })).toContain(message);
  });
});

describe("waits", () => {
  test("try/catch cannot see a suspension", async () => {
    const id = await flows.start("swallows");
    const { waiting_on, created_at } = await flows.reach(id, "sleeping");
    expect(Date.parse(waiting_on.deadline) - Date.parse(created_at)).toBeGreaterThanOrEqual(3_600_000);
    expect(overlay.marks(id)).toEqual([]);
  });

  test("sleepUntil never wakes early, and passes a time gone by", async () => {
    const time = Date.now() + 300;
    expect(await flows.run("until", { time: new Date(time).toISOString() })).toBeGreaterThanOrEqual(time);
    expect(await flows.run("until", { time: 0 })).toBeGreaterThan(time);
  });

  test("an event wakes all who wait for it, and no others", async () => {
    const ids = await Promise.all(["a", "a", "b"].map((id) => flows.start("listens", { id })));
    const [first] = await Promise.all(ids.map((id) => flows.reach(id, "waiting")));
    expect(first.waiting_on).toEqual({
      type: "event",
      name: "note",
      event_type: "note",
      correlation_id: "a",
      deadline: null,
    });
    expect(await flows.emit("note", "a", { text: "hi" })).toEqual({ ok: true, runs_woken: 2 });
    expect([await flows.output(ids[0]), await flows.output(ids[1])]).toEqual([{ text: "hi" }, { text: "hi" }]);
    expect((await flows.read(ids[2])).status).toBe("waiting");
  });

  test("an early event is kept, and the first payload wins", async () => {
    expect((await flows.emit("note", "early", { n: 1 })).runs_woken).toBe(0);
    await flows.emit("note", "early", { n: 2 });
    expect(await flows.run("listens", { id: "early", timeout: 0 })).toEqual({ n: 1 });
  });

  test("an event sent just as the wait begins is not missed", async () => {
    const outputs = Array.from({ length: 30 }, async (_, n) => {
      const id = await flows.start("listens", { id: `close-${n}` });
      await flows.emit("note", `close-${n}`, { n });
      return (await flows.output(id)).n;
    });
    expect(await Promise.all(outputs)).toEqual([...outputs.keys()]);
  });

  test("a wait times out with an error that can be caught", async () => {
    expect(await flows.run("listens", { id: "never", timeout: "50ms" })).toBe("TimeoutError");
  });

  test("a race has the same winner on replay", async () => {
    const id = await flows.start("races");
    await expect.poll(() => overlay.marks(id)).toContain("sleep");
    await flows.emit("late", id);
    await expect
      .poll(() => flows.steps(id))
      .toContainEqual(expect.objectContaining({ checkpoint_name: "late", status: "completed" }));
    await flows.reach(id, "waiting");
    await flows.emit("go", id);
    expect(await flows.output(id)).toBe("sleep");
  });

  test("a handler that awaits something else is not stuck behind the loser of a race", async () => {
    expect(await flows.run("strays")).toBe("reached");
  });

  test("waits end while a parallel step is still running", async () => {
    const id = await flows.start("beside");
    await expect.poll(() => flows.steps(id)).toHaveLength(2);
    await flows.emit("go", id);
    await expect.poll(() => overlay.marks(id)).toEqual(["after"]);
    overlay.open(id);
    await flows.output(id);
  });
});

describe("children", () => {
  test("each is started once and gives its output", async () => {
    const id = await flows.start("parent", { n: 21 });
    expect(await flows.output(id)).toEqual([42, 2, 4]);
    expect(await flows.children(id)).toMatchObject(Array(3).fill({ parent_run_id: id, status: "completed" }));
  });

  test("a child's failure is thrown in its parent", async () => {
    expect(await flows.failure("parent", { n: -1 })).toMatch(/^The workflow double \(wfr-\w+\) failed: negative$/);
  });

  test("endless nesting is stopped", async () => {
    expect(await flows.failure("nests", { left: -1 })).toContain("nested only 20 deep");
  });

  async function startFamily() {
    const top = await flows.start("nests", { left: 1 });
    const middle = (await flows.reach(top, "waiting")).waiting_on.run_id;
    const leaf = (await flows.reach(middle, "waiting")).waiting_on.run_id;
    await expect.poll(() => overlay.marks(leaf)).toEqual(["began"]);
    return { top, middle, leaf };
  }

  test("cancel reaches a grandchild's running step", async () => {
    const { top, middle, leaf } = await startFamily();
    expect(await flows.cancel(top)).toMatchObject({ status: "cancelled", waiting_on: null });
    expect([(await flows.read(middle)).status, (await flows.read(leaf)).status]).toEqual(["cancelled", "cancelled"]);
    await expect.poll(() => overlay.marks(leaf)).toEqual(["began", "aborted"]);
  });

  test("cancelling a child wakes its parent", async () => {
    const { top, leaf } = await startFamily();
    await flows.cancel(leaf);
    expect((await flows.ended(top)).error_text).toContain("was cancelled");
  });
});
