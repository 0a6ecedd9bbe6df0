import { afterAll, afterEach, expect, test } from "vitest";
import { enforceTimeouts } from "../../api/sandboxes/timeouts.ts";
import { WORKSPACE_LIMITS as LIMITS } from "../../protocol/api/workspace-limits.ts";
import { startTestApi } from "../support/api.ts";
import { answerReads, emptyWorkspace } from "../support/reads.ts";
import { ask, ended, hang, newKey } from "../support/turns.ts";

const api = await startTestApi({ env: { BOBBIN_MAX_SANDBOXES: "100" } });
afterAll(() => api.close());
afterEach(() => Object.assign(api.backend, { canRead: true, onRead: named, beforeStart: async () => {} }));

/** Each file's text says which program read it, and on which volume. */
function named({ kind, ...read }, { spec }) {
  if (kind !== "files") return emptyWorkspace({ kind, ...read });
  return { kind, reply: { type: "file", size: 1, text: `${spec.program} ${spec.volumeId}`, truncated: false } };
}
answerReads(api, named);

const readBy = async (key, { client } = api) => (await client.files(key, "a")).text.split(" ")[0];
const refusal = (promise) => promise.then(expect.unreachable, ({ status, code }) => `${status} ${code}`);
const readers = (key) =>
  api.query(
    "select id, state from runtimes where role = 'reader' and thread_key = coalesce($1, thread_key) and state <> 'stopped'",
    [key],
  );

async function released() {
  const key = newKey();
  await ask(api, key, "hello");
  await api.client.release(key);
  return key;
}

test("a running turn's own sandbox answers, through any replica, and the turn goes on", async () => {
  const turn = await hang(api);
  const other = await startTestApi({ like: api });
  expect((await other.client.files(turn.thread_key, "a")).text).toBe(`runner ${turn.runner.spec.volumeId}`);
  await other.stop();
  turn.answer("Done");
  expect(await ended(api, turn)).toMatchObject({ status: "completed", attempts: 1 });
  expect(await api.query("select from workspace_reads")).toEqual([]);
});

test("a thread with no sandbox gets one reader with no harness, which gives way to the next turn", async () => {
  const key = await released();
  const own = api.backend.started.at(-1);
  const before = await api.client.status(key);
  expect(await Promise.all([readBy(key), readBy(key), readBy(key)])).toEqual(["reader", "reader", "reader"]);
  expect(api.backend.started.slice(-2)).toMatchObject([
    own,
    { program: "reader", volumeId: own.volumeId, harness: null },
  ]);
  expect(await api.client.status(key)).toEqual(before);

  expect((await ask(api, key, "again")).status).toBe("completed");
  expect((await api.client.files(key, "a")).text).toBe(`runner ${own.volumeId}`);
  expect([await readers(key), api.backend.removedVolumes]).toEqual([[], []]);
});

test("a read that a reader had begun is finished by the sandbox that takes its place", async () => {
  const key = await released();
  answerReads(api, async (read, runner) => {
    if (runner.spec.program === "reader") await ask(api, key, "again");
    return named(read, runner);
  });
  expect(await readBy(key)).toBe("runner");
});

test("readers are few, and stop when idle or when their thread is purged", async () => {
  const keys = await Promise.all(Array.from({ length: LIMITS.readers + 2 }, released));
  await Promise.all(keys.map((key) => readBy(key)));
  await expect.poll(() => readers(null)).toHaveLength(LIMITS.readers);

  await readBy(keys[0]);
  await api.client.release(keys[0], { purge: true });
  expect(await refusal(api.client.diff(keys[0]))).toBe("410 WORKSPACE_GONE");
  await enforceTimeouts(api.core);
  await expect.poll(() => api.backend.removedVolumes).toHaveLength(1);

  await api.query("update runtimes set idle_since = now() - interval '3 minutes' where role = 'reader'");
  await enforceTimeouts(api.core);
  await expect.poll(() => readers(null)).toEqual([]);
  expect(api.backend.removedVolumes).toHaveLength(1);
});

test("a runner of the first release is left to its turn, and makes way once it is idle", async () => {
  api.backend.canRead = undefined;
  const turn = await hang(api);
  expect(await refusal(api.client.diff(turn.thread_key))).toBe("409 SANDBOX_OUTDATED");
  turn.answer("Done");
  expect((await ended(api, turn)).status).toBe("completed");
  expect(await readBy(turn.thread_key)).toBe("reader");
});

test("a reader that cannot start gives its reason", async () => {
  const key = await released();
  api.backend.beforeStart = () => Promise.reject(new Error("The disk is on fire."));
  await expect(api.client.diff(key)).rejects.toMatchObject({
    status: 503,
    message: expect.stringContaining("on fire"),
  });
});

test("bad requests are refused by name", async () => {
  const { thread_key: key } = await ask(api, newKey(), "hello");
  expect(await refusal(api.client.diff(newKey()))).toBe("404 THREAD_NOT_FOUND");
  expect(await refusal(api.client.diff(key, { max_bytes: -1 }))).toBe("422 INVALID_REQUEST");
  expect(await refusal(api.client.files(key, "a\0"))).toBe("422 INVALID_REQUEST");
  expect(await refusal(api.client.downloadFile(key, "none"))).toBe("404 FILE_NOT_FOUND");
});

test("a sandbox can answer only for its own volume, and only in the agreed shape", async () => {
  const [mine, theirs] = [await hang(api), await hang(api)];
  const post = (turn, path, body) =>
    api.call("POST", `/internal/workspace-reads/${path}`, body, turn.runner.credential);
  answerReads(api, async (read, runner) => {
    const [{ id }] = await api.query("update workspace_reads set claimed_by = 'another' returning id");
    expect((await post(theirs, "claim", { wait_seconds: 0 })).body).toEqual({ reads: [] });
    await post(theirs, `${id}/answer`, named(read, theirs.runner));
    expect((await post(mine, `${id}/answer`, { kind: "files", reply: { type: "<script>" } })).status).toBe(422);
    return named(read, runner);
  });
  expect((await api.client.files(mine.thread_key, "a")).text).toBe(`runner ${mine.runner.spec.volumeId}`);
});

test("a download comes whole and can only be saved, and is broken off if the file changes", async () => {
  const { thread_key: key } = await ask(api, newKey(), "hello");
  const file = Buffer.alloc(LIMITS.pieceBytes + 5, "abc");
  answerReads(api, ({ kind, path, offset }) => {
    const data = file.subarray(offset, offset + LIMITS.pieceBytes).toString("base64");
    const size = path === "huge" ? LIMITS.downloadBytes + 1 : file.length;
    return { kind, reply: { data, size, version: path === "growing" ? String(offset) : "1" } };
  });
  const url = `${api.url}/agent/threads/${key}/files/download?path=${encodeURIComponent('d/a"\r\n.html')}`;
  const response = await fetch(url, { headers: { authorization: `Bearer ${api.apiKey}` } });
  expect(Buffer.from(await response.arrayBuffer()).equals(file)).toBe(true);
  expect(Object.fromEntries(response.headers)).toMatchObject({
    "content-type": "application/octet-stream",
    "content-disposition": "attachment; filename*=UTF-8''a%22%0D%0A.html",
    "content-security-policy": "sandbox",
  });
  await expect(api.client.downloadFile(key, "growing")).rejects.toThrow();
  expect(await refusal(api.client.downloadFile(key, "huge"))).toBe("413 FILE_TOO_LARGE");
});
