import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { EmbeddedPostgres } from "../../cli/postgres/embedded.ts";
import { IDS, shownText, startPlaygroundSlack } from "../../playground/slack/index.ts";
import { workflowsOf } from "../api/workflows/support.ts";
import { startBobbin } from "../support/bobbin.ts";
import { query } from "../support/database.ts";
import { collect } from "../support/turns.ts";
import { findRelease } from "./released-bobbin.ts";
import { doSomeWork, FILE, readWork, startWorkplace, storeSecrets, until } from "./workplace.ts";

const release = await findRelease();
beforeEach(({ skip }) => skip(Boolean(release.missing), release.missing));

const keyOf = ({ channel, ts }) => `slack:${channel}:${ts}`;
const curl = (path, flags = "") => `curl -sSf -H "x-key: $SERVICE_KEY" ${flags} https://service.test${path}`;

const [workplace, slack] = await Promise.all([startWorkplace(), startPlaygroundSlack({ rateLimits: false })]);
let [old, oldBot, today] = [];
/** What the release made. */
const made = {};

async function replyIn(thread, pattern) {
  const find = () => slack.botReplies(thread).find((message) => pattern.test(shownText(message)));
  return until(find, { channel: thread.channel });
}

async function signIn({ url, apiKey }) {
  const response = await fetch(`${url}/console/api/session`, { method: "POST", headers: { "x-api-key": apiKey } });
  const [cookie] = response.headers.get("set-cookie").split(";");
  return { cookie, "x-bobbin-session": (await response.json()).token };
}

/** A Slack thread with a schedule and a turn that awaits approval, and another whose mention waits in the inbox. */
async function leaveSlackWaiting() {
  [made.deploys, made.queued] = [await slack.say("Deploys"), await slack.say("Questions")];
  const secret = { scope: "channel", scopeId: made.deploys.channel, key: "SERVICE_KEY", value: "key-of-the-channel" };
  await old.client.request("PUT", "/api/config", { body: secret });
  await old.client.inbox.put([{ id: "ahead", thread_key: keyOf(made.queued), position: "0", payload: {} }]);
  await old.client.inbox.claim({ consumer_id: "holder", lease_seconds: 3600 });

  oldBot = await release.start({ like: old, args: ["start", "--only", "slackbot"] });
  slack.deliverTo(oldBot.slackbotUrl);
  expect(await (await slack.mention("@say Worth the wait", { thread: made.queued })).acked).toBe(true);
  const commands = [
    `call schedule create '{"prompt":"Any news?","interval":"24h"}'`,
    curl("/deploy/1", "-d v=2"),
    `call service get '{"path":"/after"}'`,
  ];
  await slack.mention(`@sh ${commands.join(" && ")}`, { thread: made.deploys });
  made.question = await replyIn(made.deploys, /POST service\.test\/deploy\/1.*Approve/s);
}

/** One run waits for an event, and another is in the middle of a tool call. */
async function leaveWorkflowsWaiting() {
  const flows = workflowsOf(old);
  await flows.emit("verdict", "unheard", {});
  made.review = await flows.start("review", { id: "late" });
  await until(() => flows.read(made.review), { status: "waiting", waiting_on: { type: "event" } });
  made.steps = await flows.steps(made.review);
  const { handlers } = workplace.upstream;
  await new Promise((resolve, reject) => {
    handlers["/slow"] = resolve;
    flows.start("lookup", { path: "/slow" }).then((id) => Object.assign(made, { lookup: id }), reject);
  });
  delete handlers["/slow"];
}

async function emptyTables() {
  const url = await new EmbeddedPostgres(old.dataDir).ensureRunning();
  const tables = await query(url, "select tablename from pg_tables where schemaname = current_schema()");
  const probes = tables.map(
    ({ tablename }) => `select '${tablename}' as name where not exists (select from ${tablename})`,
  );
  return query(url, probes.join(" union all "));
}

beforeAll(async () => {
  if (release.missing) return;
  const env = { ...workplace.env, ...slack.env, BOBBIN_SLACK_RATE_FACTOR: "1000", BOBBIN_TOOL_IDLE_SECONDS: "3600" };
  old = await release.start({ env, embedded: true, args: ["start", "--only", "api"] });
  await storeSecrets(old);
  made.work = await doSomeWork(old, "before");
  made.session = await signIn(old);
  await leaveSlackWaiting();
  await leaveWorkflowsWaiting();
  made.shown = await readWork(old, "before");
  made.emptyTables = await emptyTables();
  made.sandboxes = old.sandboxes().map(({ pids: _pids, ...sandbox }) => sandbox);

  await oldBot.kill("SIGTERM");
  await old.kill("SIGTERM");
  today = await startBobbin({ like: old });
  today.client = release.clientOf(today);
  slack.deliverTo(today.slackbotUrl);
}, 400_000);

afterAll(async () => {
  for (const bobbin of [today, oldBot, old]) await bobbin?.stop();
  await Promise.all([workplace.close(), slack.close()]);
});

test("the release left a row in every table", () => {
  expect(made.emptyTables).toEqual([]);
});

test("all that it showed is shown again", async () => {
  const runs = "/workflows/runs?status=completed";
  const { [runs]: completed, ...others } = made.shown;
  const shown = await readWork(today, "before");
  expect(shown).toMatchObject(others);
  // The tool call that was under way may have finished since.
  expect(shown[runs].items.filter(({ run_id }) => run_id !== made.lookup)).toMatchObject(completed.items);

  const { turn, file } = made.work;
  expect(await collect(today.client.events("before", { executionId: turn.execution_id }))).toMatchObject(turn.events);
  expect(FILE.equals(await today.client.download(file.id))).toBe(true);
  const { budgets } = await today.client.request("GET", "/admin/budgets");
  expect(budgets.find(({ scope_id }) => scope_id === "before")).toMatchObject({ tokens: 1_000_000, stored: true });
});

test("its keys, console sessions and idempotency keys still count", async () => {
  const { key, request, turn } = made.work;
  expect(today.apiKey).toBe(old.apiKey);
  expect(await release.clientOf({ url: today.url, apiKey: key }).status("before")).toMatchObject({
    thread_key: "before",
  });
  expect((await fetch(`${today.url}/console/api/session`, { headers: made.session })).status).toBe(200);
  expect(await today.client.execute(request)).toMatchObject({ idempotent: true, execution_id: turn.execution_id });
});

test("a turn that awaited approval finishes, on the released runner, proxy and tool host", async () => {
  await slack.click(made.question, "Approve");
  await replyIn(made.deploys, /Tool said:.*\/after gave 200/s);

  const { upstream } = workplace;
  expect(upstream.at("/deploy/1")).toMatchObject([{ body: "v=2", headers: { "x-key": "key-of-the-channel" } }]);
  expect(upstream.at("/after")).toMatchObject([{ headers: { "x-key": "key-of-the-tool" } }]);
  const { executions } = await today.client.executions(keyOf(made.deploys));
  expect(executions).toMatchObject([{ status: "completed", attempts: 1, user_id: IDS.you }]);

  // Those of two threads, the waiting workflow and the tool.
  expect(made.sandboxes).toHaveLength(4);
  for (const sandbox of made.sandboxes) {
    expect(today.sandboxes()).toContainEqual(expect.objectContaining(sandbox));
    const [running, released] = [join(sandbox.folder, "programs"), release.dist].map((dir) =>
      readFileSync(join(dir, "proxy.js")),
    );
    expect(running.equals(released)).toBe(true);
  }
});

test("a released sandbox takes a new turn, with its channel's secret", async () => {
  await slack.mention(`@sh ${curl("/next")}`, { thread: made.deploys });
  await replyIn(made.deploys, /Tool said:.*\/next/s);
  expect(workplace.upstream.at("/next")).toMatchObject([{ headers: { "x-key": "key-of-the-channel" } }]);
});

test("a lease still holds, and the mention and the delivery that waited go out", async () => {
  await today.client.inbox.done("ahead", { consumer_id: "holder", lease_epoch: 1 });
  await replyIn(made.queued, /Worth the wait/);
  const { deliveries } = await today.client.deliveries.claim({ consumer_id: "late", platform: "before" });
  expect(deliveries).toMatchObject([{ final_payload: { result_text: made.work.turn.result_text } }]);
});

test("workflows go on from their checkpoints", async () => {
  const flows = workflowsOf(today);
  await flows.emit("verdict", "late", { says: "yes" });
  await until(() => flows.read(made.review), { status: "completed" });
  expect(await flows.output(made.review)).toEqual({
    drawn: made.steps.find(({ checkpoint_name }) => checkpoint_name === "draw").state,
    verdict: { says: "yes" },
    resultText: "Tool said: draft-late",
  });
  expect(await flows.output(made.lookup)).toBe("/slow gave 200");
});

test("an idle released sandbox, which cannot show its files, makes way for a reader", async () => {
  const { client } = today;
  const { runtime_id } = (await client.status("before")).active_assignment;
  expect(made.sandboxes.map(({ id }) => id)).toContain(runtime_id);
  expect((await client.request("GET", "/agent/threads/before/files?path=notes.txt")).text).toContain("kept-by-before");
  expect((await client.request("GET", `/api/agents/${runtime_id}`)).stopReason).toContain("could not show its files");
});

test("after a full stop, a new sandbox has the thread's files, secrets and access token", async () => {
  await today.restart({ signal: "SIGINT" });
  expect(today.sandboxes().filter(({ id }) => made.sandboxes.some((sandbox) => sandbox.id === id))).toEqual([]);
  const turn = await today.ask(
    "before",
    `@sh ${curl("/last")} && curl -sSf https://reports.test/last-report && cat notes.txt`,
  );
  expect(turn.result_text).toContain("kept-by-before");
  expect(workplace.upstream.at("/last")).toMatchObject([{ headers: { "x-key": "key-of-everyone" } }]);
  expect(workplace.upstream.at("/last-report")).toMatchObject([{ headers: { authorization: "Bearer access-1" } }]);
}, 180_000);
