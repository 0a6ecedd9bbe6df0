import { afterAll, describe, expect, test } from "vitest";
import { cancelSchedule } from "../../../api/workflows/schedules/personal.ts";
import { listSchedules } from "../../../api/workflows/schedules/store.ts";
import { SCHEDULES_TOPIC } from "../../../api/workflows/topics.ts";
import { startTestApi } from "../../support/api.ts";
import { scheduleInSlack } from "../../support/origins.ts";
import { createOverlay, workflowsOf } from "./support.ts";

const overlay = createOverlay({ hourly: 'interval: "1h", run: () => "tick"' });
const api = await startTestApi({ env: { BOBBIN_OVERLAY_DIRS: overlay.dir } });
afterAll(() => api.close());
const flows = workflowsOf(api);
const { db } = api.core;
const runsOf = async (workflow_name) => (await flows.get("/runs", { workflow_name })).items;
const scheduleOf = async (name) => (await flows.get("")).items.find((item) => item.workflow_name === name)?.schedule;

test("each tick fires once across two replicas", async () => {
  const second = await startTestApi({ like: api });
  overlay.define("ticks", 'cron: "* * * * * *", run() {}');
  await workflowsOf(second).get("");
  await expect.poll(async () => (await runsOf("ticks")).length).toBeGreaterThanOrEqual(3);
  await second.close();
  overlay.remove("ticks");
  const seconds = (await runsOf("ticks")).map(({ created_at }) => created_at.slice(0, 19));
  expect(seconds).toEqual([...new Set(seconds)]);
  await flows.get("");
  expect((await flows.get("/schedules")).items).toMatchObject([{ workflow_name: "hourly" }]);
});

test("ten missed ticks are caught up by one run, and the rhythm is kept", async () => {
  const { next_run_at } = await scheduleOf("hourly");
  await api.query("update workflow_schedules set next_run_at = next_run_at - interval '10 hours'");
  const successor = await startTestApi({ like: api });
  await expect.poll(() => runsOf("hourly")).toMatchObject([{ status: "completed", schedule_id: "file-hourly" }]);
  await successor.close();
  const [{ run_id }, ...others] = await runsOf("hourly");
  expect(others).toEqual([]);
  expect(await scheduleOf("hourly")).toMatchObject({ next_run_at, last_run_id: run_id });
});

test("a schedule follows its file, and outlasts a spell of being broken", async () => {
  const before = await scheduleOf("hourly");
  overlay.define("hourly", "{{{");
  await flows.get("");
  overlay.define("hourly", 'interval: "1h", run: () => "mended"');
  expect(await scheduleOf("hourly")).toEqual(before);
  overlay.define("hourly", 'cron: "0 9 1 1 *", timezone: "Asia/Tokyo", run() {}');
  expect((await scheduleOf("hourly")).next_run_at).toMatch(/-01-01T00:00:00/);
  overlay.define("hourly", "run() {}");
  expect(await scheduleOf("hourly")).toBeNull();
});

test("a dropped schedule that an old replica put back does not fire", async () => {
  const before = await runsOf("hourly");
  await api.query(`insert into workflow_schedules (id, workflow_name, interval_seconds, next_run_at)
    values ('file-hourly', 'hourly', 3600, now())`);
  await db.transaction(async (tx) => tx.notify(SCHEDULES_TOPIC));
  await expect.poll(() => listSchedules(db)).toEqual([]);
  expect(await runsOf("hourly")).toEqual(before);
});

describe("a person's schedule", () => {
  const asked = { owner: "U1", slackChannel: "C1", prompt: "Summarise the day" };
  const weekdays = { ...asked, cron: "0 9 * * 1-5", timezone: "Europe/Paris" };

  test("runs as that person and posts the answer", async () => {
    await scheduleInSlack(db, { ...asked, at: new Date(Date.now() + 1000).toISOString() });
    await expect.poll(() => flows.posts("C1")).toEqual([expect.stringContaining("Summarise the day")]);
    expect(await api.query("select requester, user_id from executions")).toEqual([{ requester: "U1", user_id: "U1" }]);
    expect(await listSchedules(db, "U1")).toEqual([]);
  });

  test("is stored once, and is its owner's to list and cancel", async () => {
    const [made, again] = await Promise.all([scheduleInSlack(db, weekdays), scheduleInSlack(db, weekdays)]);
    expect(again).toEqual(made);
    expect(await listSchedules(db, "U1")).toMatchObject([{ prompt: asked.prompt, slack_channel: "C1" }]);
    expect(await listSchedules(db, "U2")).toEqual([]);
    await expect(cancelSchedule(db, made.schedule_id, "U2")).rejects.toMatchObject({ status: 404 });
    await cancelSchedule(db, made.schedule_id, "U1");
    expect(await listSchedules(db, "U1")).toEqual([]);
  });

  test("can be cancelled by an operator", async () => {
    const { schedule_id } = await scheduleInSlack(db, weekdays);
    const cancel = async () => (await api.call("DELETE", `/workflows/schedules/${schedule_id}`)).status;
    expect([await cancel(), await cancel()]).toEqual([200, 404]);
  });

  test.each([
    [{}, "exactly one of"],
    [{ cron: "0 9 * * *", interval: "1h" }, "exactly one of"],
    [{ cron: "0,1 9 * * *" }, "at most once every 5 minutes"],
    [{ interval: "4m" }, "at most once every 5 minutes"],
    [{ cron: "0 0 30 2 *" }, "never comes round"],
    [{ cron: "every day" }, 'cron: "every day"'],
    [{ at: "2020-01-01T00:00:00Z" }, "must be in the future"],
    [{ interval: "1h", prompt: "x".repeat(10_001) }, "prompt:"],
  ])("is refused when it is wrong (%#)", async (fields, message) => {
    await expect(scheduleInSlack(db, { ...asked, ...fields })).rejects.toThrow(message);
  });

  test("is one of at most twenty", async () => {
    const requests = Array.from({ length: 22 }, (_, n) => ({ ...asked, owner: "U3", interval: `${n + 1}h` }));
    const results = await Promise.allSettled(requests.map((request) => scheduleInSlack(db, request)));
    expect(results.flatMap(({ reason }) => reason?.code ?? [])).toEqual(Array(2).fill("TOO_MANY_SCHEDULES"));
  });
});
