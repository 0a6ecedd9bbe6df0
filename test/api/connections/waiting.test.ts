import { afterAll, expect, test } from "vitest";
import { sha256 } from "../../../api/base/db/ids.ts";
import { scopeOfSandbox } from "../../../api/conversations/sandboxes/scope.ts";
import { checkDeclarations } from "../../../protocol/secrets/declarations.ts";
import { fakeDirectory } from "../../support/directory.ts";
import { personSession } from "../../support/people.ts";
import { attemptOf } from "../../support/turns.ts";
import { header } from "../secrets/support.ts";
import { newPerson, startConnections } from "./support.ts";

const api = await startConnections();
api.declare([header("NOTES", { connect: { title: "Notes" } })]);
const people = {};
const directory = await fakeDirectory(api, people);
afterAll(async () => {
  await directory.close();
  await api.close();
});

async function signedIn() {
  const id = newPerson();
  people[id] = { channels: ["C1"] };
  const session = await personSession(api, id);
  return {
    ...session,
    paste: (token, name = "NOTES") => session.call("PUT", `/agent/connections/${name}/token`, { token }),
  };
}

test("a person is asked once and only on use, and their thread goes on once, after its turn has ended", async () => {
  const [ada, other] = [await signedIn(), await signedIn()];
  const turn = await api.turnOf(ada.id);
  expect(await turn.use("NOTES", { need: [] })).toMatchObject({ state: "deferred" });
  expect(await turn.posts()).toEqual([]);

  for (const told of await Promise.all([turn.use("NOTES"), turn.use("NOTES"), turn.use("NOTES")])) {
    expect(told.reason).toContain("end your turn");
  }
  expect(await turn.posts()).toEqual([
    { text: expect.any(String), connect: { name: "NOTES", title: "Notes", user_id: ada.id } },
  ]);
  const awaited = async (who) =>
    (await who.call("GET", "/agent/connections")).body.connections.filter((one) => one.is_awaited);
  expect([await awaited(ada), await awaited(other)]).toMatchObject([[{ name: "NOTES" }], []]);

  await other.paste("token-of-another");
  expect(await turn.use("NOTES")).toMatchObject({ state: "failed" });
  await ada.paste(" token-of-ada\n");
  expect(await turn.use("NOTES")).toMatchObject({ value: "token-of-ada" });
  expect(await turn.wakes()).toEqual([]);
  await turn.end();
  await turn.settled();
  await ada.paste("second-token-of-ada");
  expect(await turn.wakes()).toEqual([{ requester: ada.id }]);
  expect((await api.dump()) + api.lines.join()).not.toContain("token-of-");
});

test("a second turn shows the button again, and the thread still goes on once", async () => {
  const ada = await signedIn();
  const first = await api.turnOf(ada.id);
  await first.use("NOTES");
  await first.end();
  const second = await api.turnOf(ada.id, { key: first.key });
  await second.use("NOTES");
  await second.end();
  await ada.paste("a-token");
  await first.settled();
  expect([(await first.posts()).length, (await first.wakes()).length]).toEqual([2, 2]);
});

test.each([
  ["declined", /^Notes was not connected, so/, (person) => api.as(person).post("NOTES/decline")],
  [
    "expired",
    /within 72 hours/,
    (person) => api.query("update connect_requests set expires_at = now() where person = $1", [person]),
  ],
])("a request that is %s says so, and wakes nothing", async (_, words, act) => {
  const person = newPerson();
  const turn = await api.turnOf(person);
  await turn.use("NOTES");
  await act(person);
  await turn.end();
  await turn.settled();
  expect((await turn.posts()).at(-1)).toEqual({ text: expect.stringMatching(words) });
  expect(await turn.wakes()).toEqual([]);
});

test("a stopped turn and a purged thread wait no longer", async () => {
  const [stopped, purged] = [await api.turnOf(newPerson()), await api.turnOf(newPerson())];
  await Promise.all([stopped.use("NOTES"), purged.use("NOTES")]);
  await api.call("POST", `/agent/executions/${stopped.execution_id}/cancel`, {});
  await purged.end();
  await api.call("POST", `/agent/threads/${encodeURIComponent(purged.key)}/release`, { purge: true });
  await Promise.all([stopped.settled(), purged.settled()]);
  expect([await stopped.wakes(), await purged.posts()]).toEqual([[], []]);
});

test("a goal takes no more turns while it waits, and is taken up again afterwards", async () => {
  const [ada, path] = [await signedIn(), "/agent/threads/test:goal/goal"];
  await api.call("PUT", path, { objective: "@hang", user_id: ada.id });
  const turns = () =>
    api.query(
      "select id as execution_id, runtime_id, goal_id from executions where thread_key = 'test:goal' order by seq",
    );
  const turn = await attemptOf(api, (await turns())[0]);
  await api.resolve("NOTES", { scope: await scopeOfSandbox(api.core.db, (await turns())[0].runtime_id) });
  turn.done({ result: "Waiting." });
  await expect.poll(() => api.query("select status from goals")).toEqual([{ status: "blocked" }]);
  expect(await turns()).toHaveLength(1);
  await ada.paste("a-token");
  await expect.poll(async () => (await turns())[1]?.goal_id).toEqual(expect.any(String));
  await api.call("DELETE", path);
});

test("with no person present, nobody is asked and the agent is told why", async () => {
  const absent = await api.turnOf(newPerson(), { attended: false });
  expect((await absent.use("NOTES")).reason).toContain("not present to be asked");
  const script = await api.turnOf(undefined);
  expect(await script.use("NOTES")).toMatchObject({
    state: "unset",
    reason: expect.stringContaining("no person is behind"),
  });
  expect([await absent.posts(), await script.posts()]).toEqual([[], []]);
});

test("a pasted token that its host refuses leads to Connect again", async () => {
  const ada = await signedIn();
  await ada.paste("a-dead-token");
  const turn = await api.turnOf(ada.id);
  const { unresolved } = await api.vault.resolve(turn.scope, { need: ["NOTES"], refused: [sha256("a-dead-token")] });
  expect(unresolved.find(({ name }) => name === "NOTES").reason).toContain("private button");
  expect(await turn.posts()).toHaveLength(1);
});

test("a tool that needs a person's account is listed, and asks before it runs", async () => {
  api.declare([header("DIARY", { connect: {} }), header("EXTRA", { optional: true, connect: {} })], "diary");
  const ada = await signedIn();
  const turn = await api.turnOf(ada.id);
  expect((await api.vault.toolView("diary", turn.scope)).missing).toEqual([]);
  await expect(api.vault.requireAccounts({ tool: "diary" }, turn.scope)).rejects.toMatchObject({
    code: "CONNECTION_NEEDED",
  });
  await ada.paste("for-the-diary", "DIARY");
  await api.vault.requireAccounts({ tool: "diary" }, turn.scope);
  expect(await turn.use("DIARY", { tool: "diary" })).toMatchObject({ value: "for-the-diary" });
  expect(await turn.posts()).toHaveLength(1);
});

test("a person reaches only their own accounts, and stores nothing but a token for what is offered", async () => {
  const [ada, other] = [await signedIn(), await signedIn()];
  await ada.paste("her-token");
  const statuses = [
    other.call("GET", `/agent/connections?user_id=${ada.id}`),
    other.call("DELETE", `/agent/connections/NOTES?user_id=${ada.id}`),
    api.call("PUT", "/agent/connections/NOTES/token", { token: "by-a-front-end", user_id: ada.id }),
    other.call("DELETE", "/agent/connections/NOTES"),
    other.paste("a-token", "ANTHROPIC_API_KEY"),
    ...["op://Team/Bank/pin", '{"connectedAccount":{}}', "two words", "", "x".repeat(16_385)].map((text) =>
      other.paste(text),
    ),
  ];
  expect((await Promise.all(statuses)).map(({ status }) => status)).toEqual([
    403, 403, 403, 404, 404, 422, 422, 422, 422, 422,
  ]);
  expect((await ada.call("DELETE", "/agent/connections/NOTES")).body).toEqual({ ok: true, is_revoked: false });
  expect(await api.as(ada.id).list()).toContainEqual(
    expect.objectContaining({ name: "NOTES", status: "not_connected" }),
  );
});

test.each([
  [{ clientId: "a" }, "needs an issuer"],
  [{ tokenEndpoint: "https://a.example/t", clientId: "a" }, "authorizationEndpoint: is required"],
  [{ issuer: "http://a.example" }, "must be an https URL"],
  [{ issuer: "https://a.example", parameters: { redirect_uri: "x" } }, "cannot set redirect_uri"],
  [{ issuer: "https://a.example", clientSecret: "SECRET" }, "clientId: is required"],
])("the declaration %j is refused", (connect, words) => {
  expect(checkDeclarations([header("NOTES", { connect })]).errors).toEqual([expect.stringContaining(words)]);
});
