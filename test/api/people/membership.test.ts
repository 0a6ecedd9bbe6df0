import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { createSchedule } from "../../../api/workflows/schedules/personal.ts";
import { SCHEDULES_TOPIC } from "../../../api/workflows/topics.ts";
import { startTestApi } from "../../support/api.ts";
import { linkFor, personSession } from "../../support/people.ts";
import { ask, attemptOf, hang } from "../../support/turns.ts";
import { furnish, reply, slackKey, startTeam, webKey } from "./support.ts";

const people = {};
const team = await startTeam(people, { BOBBIN_PUBLIC_URL: "https://bobbin.example/" });
const { api } = team;
afterAll(() => team.close());

function join(fields = {}) {
  const id = `U${Object.keys(people).length}`;
  people[id] = { name: `Person ${id}`, channels: ["CENG"], ...fields };
  return personSession(api, id);
}

function change({ id }, fields) {
  Object.assign(people[id], fields);
  return team.changed(id);
}

const status = async (person, key) => (await person.call("GET", `/console/api/threads/${key}`)).status;
const listed = async (person) =>
  (await person.call("GET", "/console/api/threads")).body.threads.map(({ thread_key }) => thread_key);
const spend = (path) =>
  api.call("POST", "/console/api/session/link", { code: path.split("=").at(-1) }, null).then(({ status }) => status);
const from = (channel, user_id) => ({ user_id, origin: { platform: "slack", channel } });

/** `rest` is all that it sent, once it has ended. */
async function follow(person, key, url = api.url) {
  const response = await fetch(`${url}/agent/threads/${key}/events`, { headers: person.headers });
  expect(response.status).toBe(200);
  return { rest: response.text() };
}

describe("who sees a thread", () => {
  test("follows membership, on every replica, and an open stream ends with it", async () => {
    const replica = await startTestApi({ like: api });
    onTestFinished(() => replica.stop());
    const [person, key] = [await join({ channels: [] }), slackKey("CMOVING")];
    const turn = await hang(api, key);
    expect([await status(person, key), await listed(person)]).toEqual([404, []]);

    await change(person, { channels: ["CMOVING"] });
    await expect.poll(() => listed(person)).toEqual([key]);
    const streams = [await follow(person, key), await follow(person, key, replica.url)];
    await change(person, { channels: [] });
    for (const { rest } of streams) expect(await rest).toContain(turn.execution_id);
    expect([await status(person, key), await listed(person)]).toEqual([404, []]);
  });

  test("a download under way ends with it too", async () => {
    const [person, thread_key] = [await join(), slackKey("CENG")];
    await ask(api, thread_key, "hi");
    const data = Buffer.alloc(20 * 2 ** 20).toString("base64");
    const { download_url } = await api.client.upload({ thread_key, name: "big", mime_type: "text/plain", data });
    const download = await fetch(api.url + download_url, { headers: person.headers });
    const { rest } = await follow(person, thread_key);
    await change(person, { channels: [] });
    await rest;
    await expect(download.arrayBuffer()).rejects.toThrow();
  });

  test("one with no place of its own is for those who are in every channel that has used it", async () => {
    const [inOne, inBoth] = [await join({ channels: ["CA"] }), await join({ channels: ["CA", "CB"] })];
    await ask(api, "reports", "hi", from("CA"));
    expect([await status(inOne, "reports"), await status(inBoth, "reports")]).toEqual([200, 200]);
    await ask(api, "reports", "hi", from("CB"));
    expect([await status(inOne, "reports"), await status(inBoth, "reports")]).toEqual([404, 200]);
    expect(await reply(inBoth, "reports", "hi")).toMatchObject({
      status: 403,
      body: { message: expect.stringContaining("schedule") },
    });
  });

  test("a script's is nobody's, whatever its key looks like and whomever it names", async () => {
    const person = await join({ channels: ["CNONE"] });
    const { key } = (await api.call("POST", "/admin/api-keys", { name: "script", scopes: ["agent"] })).body;
    for (const thread_key of ["script:1", webKey(), `web:${person.id}`, "slack:CNONE:1:2"]) {
      await api.call("POST", "/agent/execute", { thread_key, message: "hi", user_id: person.id }, key);
      expect([await status(person, thread_key), (await reply(person, thread_key, "hi")).status]).toEqual([404, 404]);
    }
    expect(await listed(person)).toEqual([]);
  });

  test("of two who begin a thread under one key, one has it", async () => {
    const [pair, key] = [[await join(), await join()], webKey()];
    const replies = await Promise.all(pair.map((person) => reply(person, key, "hi")));
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 404]);
  });
});

describe("a person has no right that Slack would refuse", () => {
  test("a reply runs as its author in the thread's channel, and never joins another's turn", async () => {
    const [person, key] = [await join(), slackKey("CENG")];
    const running = await hang(api, key, { user_id: "UOTHER" });
    const { execution_id } = (await reply(person, key, "and this")).body;
    expect(execution_id).not.toBe(running.execution_id);
    const origin = { requester: person.id, channel: "CENG", vouched: true, key: null, visibility: "public" };
    expect((await api.client.execution(execution_id)).origin).toMatchObject(origin);
  });

  test("a reply and a decision ask Slack afresh, so they need no event to be refused", async () => {
    const [person, key] = [await join(), slackKey("CENG")];
    await ask(api, key, "hi");
    people[person.id].channels = [];
    expect((await reply(person, key, "hi")).status).toBe(404);

    const approver = await join();
    const started = await api.client.execute({ thread_key: key, message: "@hang", user_id: approver.id });
    const { approval } = await furnish(api, started, approver.id, "merge");
    people[approver.id].channels = [];
    expect((await approver.call("POST", `/agent/approvals/${approval}`, { decision: "approve" })).status).toBe(404);
  });

  test("a guest stays one on the web, and where DMs are off nobody begins a thread there", async () => {
    const { execution_id } = (await reply(await join({ guest: true }), webKey(), "hi")).body;
    expect((await api.client.execution(execution_id)).origin).toMatchObject({ platform: "web", guest: true });
    expect((await reply(await join({ may_direct: false }), webKey(), "hi")).status).toBe(403);
  });

  test("their budget holds", async () => {
    const person = await join();
    const budget = { scope: "user", scope_id: person.id, tokens: 0 };
    expect((await api.call("PUT", "/admin/budgets", budget)).status).toBe(200);
    const { execution_id } = (await reply(person, webKey(), "hi")).body;
    expect((await api.client.execution(execution_id)).terminal_reason).toBe("budget_exceeded");
  });

  test("a member decides only the approvals that name them, and only as themselves", async () => {
    const [asker, member] = [await join(), await join()];
    const started = await api.client.execute({ thread_key: slackKey("CENG"), message: "@hang", user_id: asker.id });
    const { approval, key } = await furnish(api, started, asker.id, "merge");
    const decide = (person, more) =>
      person.call("POST", `/agent/approvals/${approval}`, { decision: "approve", ...more });
    expect((await decide(member)).body.code).toBe("NOT_AN_APPROVER");
    expect((await decide(member, { user_id: asker.id })).status).toBe(403);
    expect((await decide(asker)).body).toMatchObject({ status: "approved", decided_by: asker.id });

    const file = { thread_key: key, name: "a", mime_type: "text/plain", data: "", share: true };
    expect((await member.call("POST", "/agent/attachments/upload", file)).status).toBe(403);
  });

  test("a schedule made on the web pauses while its owner is barred, and leaves nothing to deliver", async () => {
    const [person, key] = [await join(), webKey()];
    const started = (await reply(person, key, "@hang")).body;
    await furnish(api, started, person.id, "card");
    const { origin } = await api.client.execution(started.execution_id);
    const { schedule_id } = await createSchedule(api.core.db, { prompt: "report", interval: "1h" }, origin);
    const row = async () =>
      (
        await api.query("select last_run_id, next_run_at > now() as moved from workflow_schedules where id = $1", [
          schedule_id,
        ])
      )[0];
    const tick = async () => {
      await api.query("update workflow_schedules set next_run_at = now() where id = $1", [schedule_id]);
      await api.core.db.transaction(async (tx) => tx.notify(SCHEDULES_TOPIC));
      await expect.poll(async () => (await row()).moved).toBe(true);
      return (await row()).last_run_id;
    };
    const run = await tick();
    await expect.poll(async () => (await api.call("GET", `/workflows/runs/${run}`)).body.status).toBe("completed");
    expect((await listed(person)).filter((each) => each.startsWith("workflow:"))).toHaveLength(1);
    expect(await api.query("select id from deliveries where platform = 'web'")).toEqual([]);
    people[person.id].barred = "their Slack account is deactivated.";
    expect(await tick()).toBe(run);
  });

  test("another front end that calls itself web still gets its deliveries", async () => {
    const thread_key = webKey();
    const delivery = { platform: "web", channel: "U0", thread_ts: thread_key };
    await attemptOf(api, await api.client.execute({ thread_key, message: "hi", delivery }));
    expect(await api.query("select from deliveries where thread_key = $1", [thread_key])).toHaveLength(1);
  });
});

describe("losing access", () => {
  test.each([
    ["being barred", (person) => change(person, { barred: "their Slack account is deactivated." })],
    ["signing out", (person) => person.call("DELETE", "/console/api/session")],
    ["an admin", (person) => api.call("DELETE", `/admin/people/${person.id}`)],
  ])("%s ends the session and its streams for good, in a thread of one's own too", async (_, end) => {
    const [person, key] = [await join(), webKey()];
    await reply(person, key, "hi");
    const { rest } = await follow(person, key);
    await end(person);
    await rest;
    await change(person, { barred: null });
    expect(await status(person, key)).toBe(401);
    expect(await status(await personSession(api, person.id), key)).toBe(200);
  });

  test("a link is no good to someone who was barred or signed out after it was made", async () => {
    const [barred, removed] = [await join(), await join()];
    const links = [await linkFor(api, barred.id), await linkFor(api, removed.id)];
    people[barred.id].barred = "a guest.";
    expect((await api.call("GET", "/admin/people")).body.people).toContainEqual(
      expect.objectContaining({ id: removed.id, name: `Person ${removed.id}`, sessions: 1 }),
    );
    await api.call("DELETE", `/admin/people/${removed.id}`);
    expect(await Promise.all(links.map(spend))).toEqual([401, 401]);
  });

  test("while Slack cannot be asked nothing is shown, and no link or session is lost", async () => {
    const [person, leaver, key] = [await join(), await join(), slackKey("CENG")];
    await ask(api, key, "hi");
    const link = await linkFor(api, person.id);
    for (const each of [person, leaver]) await change(each, { channels: "an answer that makes no sense" });
    await expect.poll(() => status(person, key)).toBe(503);
    expect(await spend(link)).toBe(503);
    expect((await leaver.call("DELETE", "/console/api/session")).status).toBe(200);
    await change(person, { channels: ["CENG"] });
    expect([await status(person, key), await spend(link), await spend(link)]).toEqual([200, 200, 401]);
  });
});

describe("a link", () => {
  const make = (body) => api.call("POST", "/agent/sign-in-links", { user_id: "U0", ...body });

  test("leads to a page of the console, at the public address, and is stored only as a hash", async () => {
    const { url } = (await make({ next: "/console/t/abc" })).body;
    expect(url).toMatch(/^https:\/\/bobbin\.example\/console\/t\/abc#sign-in=[\w-]{32}$/);
    expect(JSON.stringify(await api.query("select * from sign_in_links"))).not.toContain(url.split("=")[1]);
  });

  test.each([
    { next: "//other.example/console" },
    { next: "https://other.example/console" },
    { next: "/console/../admin/api-keys" },
    { next: "/console#sign-in=other" },
    { next: "/console@other.example" },
    { user_id: "key:key_1" },
    { user_id: "oidc:abc" },
  ])("is refused for %o", async (body) => {
    expect(await make(body)).toMatchObject({
      status: 422,
      body: { message: expect.stringMatching(/^(next|user_id)/) },
    });
  });

  test("gives a session that needs both its halves", async () => {
    const { headers } = await join();
    for (const [name, value] of Object.entries(headers))
      expect((await fetch(`${api.url}/console/api/threads`, { headers: { [name]: value } })).status).toBe(401);
  });
});
