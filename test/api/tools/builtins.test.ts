import { afterAll, expect, test } from "vitest";
import { shownText } from "../../../playground/slack/index.ts";
import { keyOf, startWorld } from "../../slackbot/support.ts";
import { attemptOf, hang } from "../../support/turns.ts";
import { toolsOf } from "./support.ts";

const world = await startWorld();
afterAll(() => world.close());
const { api, slack } = world;

const agentOf = (turn) => ({ turn, ...toolsOf(api, turn.runner.agentToken) });
async function mention(options) {
  const thread = await slack.mention("@hang", options);
  return { thread, ...agentOf(await world.turn(thread)) };
}

test("slack reads and posts in its thread's channel, and refuses one that its readers cannot open", async () => {
  const earlier = await slack.say("The deploy is at noon");
  await slack.say("Moved to one", { thread: earlier });
  const { thread, result, refusal } = await mention();
  const texts = async (...call) => (await result(...call)).map(({ text }) => text);
  expect(await texts("slack/read_channel")).toEqual(["The deploy is at noon", expect.stringContaining("@hang")]);
  expect(await texts("slack/read_thread", { thread_ts: earlier.ts, limit: 1 })).toEqual(["Moved to one"]);

  expect(await result("slack/post", { text: "Half **done**" })).toBe("Posted.");
  expect(world.texts(thread)).toEqual([expect.stringMatching(/^Half \W*done/)]);
  await result("slack/post", { text: "For everyone", to: "channel" });
  expect((await texts("slack/read_channel")).at(-1)).toBe("For everyone");
  expect(await refusal("slack/read_channel", { channel: "C999" })).toMatch(/^422 .*cannot be read from here/);
});

test("outside Slack, slack and schedule say so", async () => {
  const { refusal } = agentOf(await hang(api, undefined, { user_id: "U1" }));
  expect(await refusal("slack/post", { text: "hi" })).toMatch(/^422 TOOL_REFUSED .*in Slack/);
  expect(await refusal("schedule/list")).toMatch(/^422 TOOL_REFUSED .*in a Slack thread/);
});

test("a person schedules a task, which reads the channel and is answered there; only they list and cancel it", async () => {
  const { thread, result, refusal } = await mention();
  const fields = { prompt: "@hang Summarise this channel", cron: "0 9 * * 1-5", timezone: "Europe/Paris" };
  const { schedule_id } = await result("schedule/create", fields);
  expect(await result("schedule/list")).toMatchObject([{ schedule_id, ...fields }]);
  expect(await refusal("schedule/create", { prompt: "Often", interval: "1m" })).toMatch(/^422 .*every 5 minutes/);

  const other = agentOf(await hang(api, keyOf({ ...thread, ts: "1.0" }), { user_id: "UOTHER" }));
  expect(await other.result("schedule/list")).toEqual([]);
  expect(await other.refusal("schedule/cancel", { schedule_id })).toMatch(/^404 .*You have no schedule/);

  await api.query("update workflow_schedules set next_run_at = now()");
  await api.call("GET", "/workflows");
  const scheduled = () => api.query("select id as execution_id from executions where thread_key like 'workflow:%'");
  await expect.poll(scheduled).toHaveLength(1);
  const task = agentOf(await attemptOf(api, (await scheduled())[0]));
  expect(await task.result("slack/read_channel")).toContainEqual(expect.objectContaining({ ts: thread.ts }));
  task.turn.answer("A quiet day.");
  await expect.poll(() => slack.workspace.messages.map(shownText)).toContain("A quiet day.");

  await result("schedule/cancel", { schedule_id });
  expect(await result("schedule/list")).toEqual([]);
});

test("files shares text with the answer, and pages through it without cutting a character", async () => {
  const { thread, turn, result, refusal } = await mention();
  const text = "aé🧵".repeat(5000);
  const { id } = await result("files/share", { name: "notes.md", text });
  expect(await result("files/list")).toMatchObject([{ id, name: "notes.md", mime_type: "text/markdown" }]);
  const pages = [];
  for (let offset = 0; offset !== null; offset = pages.at(-1).next_offset)
    pages.push(await result("files/read", { id, offset }));
  expect([pages.length, pages.map((page) => page.text).join("")]).toEqual([3, text]);

  const binary = await api.client.upload({
    thread_key: turn.thread_key,
    name: "a.png",
    mime_type: "image/png",
    data: "/w==",
  });
  expect(await refusal("files/read", { id: binary.id })).toMatch(/not UTF-8 text.*call download/);
  expect(await (await mention()).refusal("files/read", { id })).toMatch(/This thread has no attachment/);
  turn.answer("Attached.");
  await world.settled(thread);
  expect(world.replies(thread).flatMap(({ files = [] }) => files)).toMatchObject([{ name: "notes.md" }]);
});
