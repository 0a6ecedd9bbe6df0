import fc from "fast-check";
import { afterAll, beforeEach, expect, test } from "vitest";
import { MEMORY_LIMITS } from "../../../protocol/api/memories.ts";
import { startTestApi } from "../../support/api.ts";
import { ended, hang, newKey } from "../../support/turns.ts";
import { callCommand, toolsOf } from "../tools/support.ts";

const api = await startTestApi({ env: { BOBBIN_MAX_SANDBOXES: "500" } });
afterAll(() => api.close());
beforeEach(() => api.query("delete from memories"));
const { memories } = api.client;

const PUBLIC = { channel: "C1", visibility: "public" };
const DIRECT = { channel: "D1", visibility: "direct" };

async function turnAt(place, user_id = "U1", key = newKey()) {
  const turn = await hang(api, key, { user_id, origin: { platform: "slack", thread: "1.1", ...place } });
  return { ...turn, ...toolsOf(api, turn.runner.agentToken) };
}

/** The tables that hold these words anywhere. */
async function tablesWith(words) {
  const tables = await api.query("select tablename from pg_tables where schemaname = current_schema()");
  const probes = tables.map(
    ({ tablename }) => `select '${tablename}' as name from ${tablename} t where t::text like $1`,
  );
  return (await api.query(probes.join(" union "), [`%${words}%`])).map(({ name }) => name).sort();
}

test("a note saved with call comes with a turn in another thread, and keeps its author and its turn", async () => {
  const first = await turnAt(PUBLIC);
  const { stdout } = await callCommand(api, first)(["memory", "save", '{"text": "Deploys are\\non Tuesdays"}']);
  const [note, ...others] = (await api.call("GET", "/agent/memories")).body.memories;
  expect(others).toEqual([]);
  expect(stdout).toContain(note.id);
  const { thread_key, execution_id } = first;
  const text = "Deploys are on Tuesdays";
  expect(note).toMatchObject({ text, scope: "channel", scope_id: "C1", author: "U1", thread_key, execution_id });

  const second = await turnAt(PUBLIC, "U2");
  expect(second.text).toContain(`- ${note.id} "${text}"`);
  expect(JSON.stringify(second.runner.welcome)).not.toContain("Tuesdays");
  expect(await second.result("memory/save", { text })).toMatchObject({ id: note.id });
  await second.result("memory/forget", { id: note.id });
  expect(await second.result("memory/list")).toEqual([]);
});

test("an unattended turn only reads, and one that nobody vouched for gets nothing", async () => {
  const note = await memories.save({ text: "The mascot is a heron", scope: "team" });
  await memories.save({ text: "Use pnpm", scope_id: "C1" });
  const unattended = await turnAt({ ...PUBLIC, attended: false });
  expect(unattended.text).toMatch(/heron.*pnpm/s);
  expect(await unattended.refusal("memory/save", { text: "x" })).toMatch(/^422 .*only read/);
  expect(await unattended.refusal("memory/forget", { id: note.id })).toMatch(/^422 .*only read/);
  unattended.answer("Done.");
  expect((await ended(api, unattended)).outside_writes).toEqual([]);
  expect(await unattended.refusal("memory/list")).toMatch(/only during a turn/);

  const { key } = (await api.call("POST", "/admin/api-keys", { name: "script", scopes: ["agent"] })).body;
  const request = { thread_key: "slack:C1:7.7", message: "@hang", user_id: "U1" };
  const { execution_id } = (await api.call("POST", "/agent/execute", request, key)).body;
  const find = () => api.backend.allRunners.flatMap(({ turns }) => turns).find((t) => t.execution_id === execution_id);
  await expect.poll(find).toBeDefined();
  expect(find().text).not.toMatch(/heron|pnpm/);
  expect(await toolsOf(api, find().runner.agentToken).refusal("memory/list")).toMatch(/^422 .*closed/);
  expect((await api.call("GET", "/agent/memories", undefined, key)).status).toBe(403);
});

test("a front end that does not say who can read a channel cannot write team notes, and only Slack's reads them", async () => {
  await memories.save({ text: "The mascot is a heron", scope: "team" });
  const released = await hang(api, "slack:C1:8.8", { user_id: "U1" });
  expect(released.text).toContain("heron");
  const save = toolsOf(api, released.runner.agentToken).refusal("memory/save", { text: "x", scope: "team" });
  expect(await save).toMatch(/only from a public channel/);
  expect((await turnAt({ platform: "forum", channel: "lobby" })).text).not.toContain("heron");
});

test("memory is bounded, even against saves that come together, and says when it is full", async () => {
  const { notesPerScope, noteCharacters, charactersPerScope } = MEMORY_LIMITS;
  const save = (text, scope_id) => api.call("POST", "/agent/memories", { text, scope_id });
  const replies = await Promise.all(Array.from({ length: notesPerScope + 3 }, (_, n) => save(`Fact ${n}`, "C1")));
  expect(replies.filter(({ status }) => status === 200)).toHaveLength(notesPerScope);
  const turn = await turnAt(PUBLIC);
  expect(await turn.refusal("memory/save", { text: "One more" })).toMatch(/^409 MEMORY_FULL .*Forget a note first/);
  expect(await turn.refusal("memory/save", { text: "x".repeat(noteCharacters + 1) })).toMatch(/^422 .*at most 500/);
  expect(await turn.refusal("memory/save", { text: " \n" })).toMatch(/^422 .*blank/);

  const short = (await save("Short", "C2")).body;
  for (let n = 1; n < charactersPerScope / noteCharacters; n++) await save(`${n}`.padEnd(noteCharacters, "x"), "C2");
  await save("y".repeat(noteCharacters - 10), "C2");
  await expect(memories.edit(short.id, { text: "z".repeat(100) })).rejects.toMatchObject({ code: "MEMORY_FULL" });

  const first = await memories.list({ scope_id: "C1", limit: 30 });
  const rest = await memories.list({ scope_id: "C1", cursor: first.cursor });
  expect(new Set([...first.memories, ...rest.memories].map(({ id }) => id)).size).toBe(notesPerScope);
  expect(rest.has_more).toBe(false);
});

test("forgetting and purging leave the words in no table, even while a turn that was given them runs", async () => {
  const source = await turnAt(DIRECT);
  const { id } = await source.result("memory/save", { text: "Likes marzipan", scope: "me" });
  await source.result("memory/save", { text: "Avoids liquorice", scope: "me" });
  await memories.save({ text: "Drinks rooibos", scope: "me", scope_id: "U1" });
  expect((await turnAt(DIRECT)).text).toMatch(/marzipan.*liquorice/s);
  expect(await tablesWith("marzipan")).toEqual(["deliveries", "memories"]);

  expect((await api.call("DELETE", `/agent/memories/${id}`)).status).toBe(200);
  expect(await tablesWith("marzipan")).toEqual([]);
  expect((await api.call("DELETE", `/agent/memories/${id}`)).status).toBe(404);

  await api.client.release(source.thread_key, { purge: true, cancel_inflight: true });
  await expect.poll(() => tablesWith("liquorice")).toEqual([]);
  expect(await tablesWith("rooibos")).toEqual(["memories"]);
});

test.each([
  [{ text: "x" }, "", /scope_id: must be the id of the channel/],
  [{ text: "x", scope_id: "#eng" }, "", /scope_id: #eng cannot be looked up/],
  [{ text: "x", scope: "team", scope_id: "C1" }, "", /a team note has none/],
  [{ text: "x", scope_id: "C2" }, "?channel=C1&user_id=U1", /cannot be given with channel/],
  [{ text: "x", scope: "team" }, "?user_id=U1", /channel: is required/],
])("saving %j%s is refused", async (body, query, message) => {
  const reply = await api.call("POST", `/agent/memories${query}`, body);
  expect([reply.status, reply.body.message]).toEqual([422, expect.stringMatching(message)]);
});

test("no note crosses a boundary, whoever saves and forgets it from wherever", async () => {
  const places = [
    ["U1", PUBLIC],
    ["U2", { channel: "C2", visibility: "public" }],
    ["U1", { channel: "C3", visibility: "private" }],
    ["U2", { channel: "C3", visibility: "private" }],
    ["U1", { channel: "C4", visibility: "shared" }],
    ["U1", DIRECT],
    ["U2", { channel: "D2", visibility: "direct" }],
    ["U1", { ...DIRECT, attended: false }],
    ["U1", { ...DIRECT, platform: "forum" }],
  ];
  const turns = await Promise.all(places.map(([user, place]) => turnAt(place, user)));
  // The rules, written apart from the code.
  const sees = ([user, place], { scope, from: [author, source] }) => {
    const isSamePlatform = place.platform === source.platform;
    if (scope === "team") return place.visibility !== "shared";
    if (scope === "me") return isSamePlatform && place.visibility === "direct" && user === author;
    return isSamePlatform && place.channel === source.channel;
  };
  const writes = ([, { attended = true, visibility }], scope) =>
    attended && { channel: true, me: visibility === "direct", team: visibility === "public" }[scope];

  const step = fc.tuple(fc.nat(places.length - 1), fc.constantFrom("channel", "me", "team", "forget"), fc.nat());
  let notes = [];
  let count = 0;
  const property = fc.asyncProperty(fc.array(step, { minLength: 6, maxLength: 10 }), async (steps) => {
    for (const [at, scope, pick] of steps) {
      const note = notes[pick % notes.length];
      if (scope !== "forget") {
        const text = `fact-${count++}.`;
        const { status, body } = await turns[at].call("memory/save", { text, scope });
        expect(status).toBe(writes(places[at], scope) ? 200 : 422);
        if (status === 200) notes.push({ id: body.result.id, text, scope, from: places[at] });
      } else if (note) {
        const { status } = await turns[at].call("memory/forget", { id: note.id });
        expect(status === 200).toBe(sees(places[at], note) && writes(places[at], note.scope));
        if (status === 200) notes = notes.filter((each) => each !== note);
      }
    }
    for (const [at, place] of places.entries()) {
      const listed = await turns[at].result("memory/list");
      expect(listed.map(({ id }) => id)).toEqual(notes.filter((note) => sees(place, note)).map(({ id }) => id));
    }
  });
  await fc.assert(property, { seed: 17, numRuns: 12, endOnFailure: true });

  expect(new Set(notes.map(({ scope }) => scope)).size).toBe(3);
  for (const place of places) {
    const given = (await turnAt(place[1], place[0])).text.match(/fact-\d+\./g) ?? [];
    const allowed = notes.filter((note) => sees(place, note)).map(({ text }) => text);
    expect(given.sort()).toEqual(allowed.sort());
  }
});
