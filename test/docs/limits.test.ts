import { once } from "node:events";
import { request } from "node:http";
import { join } from "node:path";
import { Readable } from "node:stream";
import { afterAll, describe, expect, test } from "vitest";
import { transcriptBefore } from "../../api/conversations/turns/transcript.ts";
import { loadEgressFiles } from "../../api/egress/egress-file.ts";
import { listOverlayFiles } from "../../api/overlays/files.ts";
import { readManifest } from "../../api/tools/manifest.ts";
import { CONFIG_LIMITS } from "../../protocol/api/config.ts";
import { LIMITS } from "../../protocol/api/limits.ts";
import { WORKFLOW_LIMITS } from "../../protocol/api/workflows.ts";
import { TOOL_LIMITS } from "../../protocol/tool-host/link.ts";
import { composePrompt } from "../../sandbox/runner/turns/attachments.ts";
import { createOverlay, workflowsOf } from "../api/workflows/support.ts";
import { startTestApi } from "../support/api.ts";
import { ask, hang, newKey, text } from "../support/turns.ts";

// Other refusals are tested with their subjects, most of them in test/api/base/bad-input.test.ts.

const overlay = createOverlay({
  calls: `run: ({ call }, ctx) => new Function("ctx", "return " + call)(ctx)`,
  hasty: `interval: "500ms", run() {}`,
  wordy: `description: "x".repeat(2001), run() {}`,
});
const api = await startTestApi({ env: { BOBBIN_OVERLAY_DIRS: overlay.dir } });
afterAll(() => api.close());

const over = (length) => "x".repeat(length + 1);
const refusal = (status, message) => ({ status, body: { message: expect.stringMatching(message) } });

describe("past its limit", () => {
  const thread_key = "limits";
  const file = { thread_key, name: "a.txt", mime_type: "text/plain", data: "eA==" };
  const item = { id: "a", thread_key, position: "1", payload: {} };
  const claim = { consumer_id: "test" };
  const run = { workflow_name: "calls" };
  const event = { event_type: "a", correlation_id: "b" };

  test.each([
    ["POST /agent/spawn", { thread_key, repo: over(1024) }, 422, /repo: .*1024/],
    ["POST /agent/execute", { thread_key, message: over(LIMITS.messageTextBytes) }, 413, /message: .*1048576/],
    [
      "POST /agent/execute",
      { thread_key, message: "a", delivery: { platform: "a", b: over(65_536) } },
      413,
      /delivery/,
    ],
    ["POST /agent/attachments/upload", { ...file, name: over(255) }, 422, /name: .*255/],
    ["POST /agent/attachments/upload", { ...file, mime_type: `a/${over(255)}` }, 422, /mime_type: .*255/],
    ["PUT /agent/threads/a/goal", { objective: "a", max_turns: LIMITS.goalTurns + 1 }, 422, /max_turns: .*100/],
    ["POST /admin/api-keys", { name: "a", scopes: Array(101).fill("agent") }, 422, /scopes: .*100/],
    ["POST /agent/inbox", { items: Array(501).fill(item) }, 422, /items: .*500/],
    ["POST /agent/inbox/claim", { ...claim, limit: 101 }, 422, /limit: .*100/],
    ["POST /agent/inbox/claim", { ...claim, wait_seconds: 61 }, 422, /wait_seconds: .*60/],
    ["POST /agent/final-deliveries/claim", { ...claim, lease_seconds: 3601 }, 422, /lease_seconds: .*3600/],
    ["PUT /api/config", { scope: "global", key: over(128), value: "a" }, 422, /key: .*128/],
    ["POST /workflows/runs", { ...run, input: { a: over(LIMITS.requestBytes) } }, 413, /2097152/],
    ["POST /workflows/runs", { ...run, trigger_key: over(256) }, 422, /trigger_key: .*256/],
    ["POST /workflows/runs", { workflow_name: "wordy" }, 422, /did not load: .*description: .*2000/],
    ["POST /workflows/runs", { workflow_name: "hasty" }, 422, /did not load: .*interval: .*at least/],
    ["POST /workflows/events", { ...event, event_type: over(256) }, 422, /event_type: .*256/],
    ["POST /workflows/events", { ...event, correlation_id: over(256) }, 422, /correlation_id: .*256/],
    ["POST /tools/files/list", { a: over(LIMITS.requestBytes) }, 413, /2097152/],
    ["GET /agent/threads?limit=1001", undefined, 422, /limit: .*1000/],
    ["GET /admin/audit?limit=1001", undefined, 422, /limit: .*1000/],
    ["GET /workflows/runs?limit=201", undefined, 422, /limit: .*200/],
    ["GET /workflows/runs/a/checkpoints?limit=10001", undefined, 422, /limit: .*10000/],
    ["GET /admin/usage?days=367", undefined, 422, /days: .*366/],
    [`GET /console/api/threads?q=${over(256)}`, undefined, 422, /q: .*256/],
  ])("a request is refused (%#)", async (route, body, status, message) => {
    expect(await api.call(...route.split(" "), body)).toMatchObject(refusal(status, message));
  });

  test("a goal's summary is refused", async () => {
    const { runner } = await hang(api, "reports");
    const report = { status: "met", summary: over(LIMITS.objectiveCharacters) };
    const reply = await api.call("POST", "/agent/threads/reports/goal/report", report, runner.agentToken);
    expect(reply).toMatchObject(refusal(422, /summary: .*10000/));
  });

  test("a URL is refused", async () => {
    expect((await api.call("GET", `/healthz?a=${over(16 * 1024)}`)).status).toBe(431);
  });

  test("a body with files is refused before it is sent", async () => {
    const headers = { "x-api-key": api.apiKey, "content-length": LIMITS.uploadRequestBytes + 1 };
    const upload = request(`${api.url}/agent/message`, { method: "POST", headers }).on("error", () => {});
    upload.flushHeaders();
    expect((await once(upload, "response"))[0].statusCode).toBe(413);
    upload.destroy();
  });

  test.each([
    ["number", LIMITS.attachmentsPerThread - 1, 0],
    ["size", 9, (LIMITS.attachmentBytesPerThread - 1) / 9],
  ])("a thread's attachments are refused by %s, until it is purged", async (_by, count, size) => {
    const { thread_key } = await api.client.spawn({ thread_key: newKey() });
    await api.query(
      `insert into attachments (id, thread_key, generation, name, mime_type, size)
       select $1 || n, $1, 1, 'a', 'a/b', $2 from generate_series(1, $3) n`,
      [thread_key, size, count],
    );
    const upload = () => api.call("POST", "/agent/attachments/upload", { ...file, thread_key });
    expect((await upload()).status).toBe(200);
    expect(await upload()).toMatchObject(refusal(413, /a\.txt .* in one thread/));
    await api.client.release(thread_key, { purge: true });
    expect((await upload()).status).toBe(200);
  });

  test.each([
    [`ctx.step("x".repeat(257), () => 1)`, /name.*256/],
    [`ctx.step("a", () => 1, { retry: 1001 })`, /retry.*1000/],
    [`ctx.sleep("a", "3651 days")`, /at most 3650 days/],
    [`"x".repeat(${WORKFLOW_LIMITS.valueBytes})`, /over the limit of 4194304/],
    [`ctx.startWorkflow("calls", { a: "x".repeat(${WORKFLOW_LIMITS.valueBytes}) })`, /over the limit of 4194304/],
  ])("%s fails its run", async (call, message) => {
    expect(await workflowsOf(api).failure("calls", { call })).toMatch(message);
  });

  test("a run's error and its post are cut", async () => {
    const flows = workflowsOf(api);
    const error = await flows.failure("calls", { call: `Promise.reject(new Error("x".repeat(9000)))` });
    expect(Buffer.byteLength(error)).toBe(WORKFLOW_LIMITS.errorBytes);
    await flows.run("calls", { call: `ctx.postToSlack("C1", "x".repeat(2 ** 20 + 1))` });
    expect((await flows.posts("C1")).map((text) => Buffer.byteLength(text))).toEqual([2 ** 20]);
  });

  test("a turn's outside writes are not all listed", async () => {
    const { thread_key, execution_id } = await ask(api, newKey(), "hello");
    await api.query(
      `insert into outside_writes (thread_key, execution_id, method, host, path)
       select $1, $2, 'POST', 'example.com', '/' from generate_series(1, 51)`,
      [thread_key, execution_id],
    );
    expect((await api.client.execution(execution_id)).outside_writes).toHaveLength(50);
  });

  test.each([
    ["number", 501, 1, 500],
    ["size", 9, 30_000, 7],
  ])("a transcript is cut by %s, and says so", async (_by, count, length, kept) => {
    const { thread_key, execution_id } = await ask(api, newKey(), "oldest");
    await api.query(
      `insert into messages (thread_key, id, generation, role, parts, metadata, execution_id)
       select $1, n, 1, 'user', $2, '{}', $3 from generate_series(1, $4) n`,
      [thread_key, JSON.stringify([{ type: "text", text: "x".repeat(length) }]), execution_id, count],
    );
    const next = await ask(api, thread_key, "next");
    const transcript = await transcriptBefore(api.core.db, thread_key, next.execution_id);
    expect(transcript).toMatch(/^\[Earlier messages are left out/);
    expect(transcript.match(/^User: x/gm)).toHaveLength(kept);
  });

  test("the console has a turn's last 50 messages, each cut at 32 KB, and the API has them whole", async () => {
    const thread_key = newKey();
    const { assignment_generation } = await api.client.spawn({ thread_key });
    const short = Array.from({ length: 49 }, (_, n) => `${n}`);
    const [fits, tooLong] = ["x".repeat(32_768), over(32_768)];
    for (const words of [...short, fits])
      await api.client.message({ thread_key, assignment_generation, parts: text(words) });
    const { execution_id } = await ask(api, thread_key, tooLong);
    const textsOf = (messages) => messages.filter(({ role }) => role === "user").map(({ parts }) => parts[0].text);

    const [turn] = (await api.call("GET", `/console/api/threads/${thread_key}/turns?ids=${execution_id}`)).body.turns;
    // The mark takes 9 bytes.
    expect(textsOf(turn.messages)).toEqual([...short.slice(1), fits, `${"x".repeat(32_759)}… [cut]`]);
    expect(turn.message_count).toBe(51);
    const { messages } = await api.client.messages(thread_key, { limit: 100 });
    expect(textsOf(messages)).toEqual([...short, fits, tooLong]);
  });

  test("a delivery that keeps failing is given up", async () => {
    const [platform, consumer_id] = [newKey(), "test"];
    const { execution_id } = await ask(api, newKey(), "hello", { delivery: { platform } });
    const outcomes = [];
    while (outcomes.length < 20) {
      await api.client.deliveries.claim({ platform, consumer_id, wait_seconds: 30 });
      const failure = { consumer_id, retry_after_seconds: 0.001 };
      outcomes.push((await api.client.deliveries.failed(execution_id, failure)).status);
    }
    expect(outcomes).toEqual([...Array(19).fill("pending"), "dead"]);
  });

  test("a usage report gives the channels and users with the most tokens", async () => {
    await api.query(`
      insert into spend select 'e' || n, 1, current_date, 'C' || n, 'U' || n, null, 1000000 + n, 0, 0, 0
      from generate_series(1, 201) n`);
    const { channels, users } = (await api.call("GET", "/admin/usage")).body;
    expect([channels.length, channels.at(-1).channel, users.length, users.at(-1).user]).toEqual([200, "C2", 200, "U2"]);
  });

  test("a list of sandboxes gives the oldest", async () => {
    await api.query(`
      insert into runtimes (id, role, state, host, created_at)
      select 'far-' || n, 'agent', 'stopping', 'far', to_timestamp(n) from generate_series(1, 1001) n`);
    const { agents } = (await api.call("GET", "/api/agents")).body;
    await api.query("delete from runtimes where host = 'far'");
    expect([agents.length, agents.at(-1).agentId]).toEqual([1000, "far-1000"]);
  });

  const method = { description: "A method", input: { type: "object" } };
  const methods = (count) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`m${n}`, method]));

  test.each([
    [{ methods: methods(TOOL_LIMITS.methods + 1) }, /1 to 200/],
    [{ description: over(TOOL_LIMITS.descriptionCharacters) }, /description: .*4000/],
    [{ description: over(TOOL_LIMITS.manifestBytes) }, /over 1048576 bytes/],
  ])("a tool is not loaded (%#)", (fields, message) => {
    const definition = { description: "A tool", methods: methods(1), ...fields };
    expect(() => readManifest("tool", JSON.stringify(definition))).toThrow(message);
  });

  const rule = { host: "example.com", action: "deny" };
  const secret = { type: "http", name: "KEY", hosts: ["example.com"], matchHeaders: ["authorization"] };
  const other = createOverlay();

  test.each([
    [{ rules: Array(1001).fill(rule) }, /rules: .*1000/],
    [{ rules: [{ ...rule, reason: over(2 ** 20) }] }, /over the limit of 1048576 bytes/],
    [{ rules: [{ ...rule, methods: Array(201).fill("GET") }] }, /methods: .*200/],
    [{ rules: [{ ...rule, reason: over(500) }] }, /reason: .*500/],
    [{ rules: [{ ...rule, action: "ask", approvers: Array(201).fill("U1") }] }, /approvers: .*200/],
    [{ secrets: Array.from({ length: 501 }, (_, n) => ({ ...secret, name: `KEY_${n}` })) }, /secrets.*500/],
    [{ secrets: [{ ...secret, hosts: Array(101).fill("example.com") }] }, /hosts: .*100/],
  ])("egress.yaml is not loaded (%#)", async (content, message) => {
    other.file("egress.yaml", JSON.stringify(content));
    await expect(loadEgressFiles([other.dir])).rejects.toThrow(message);
  });

  test("a file deep in an overlay is left out", async () => {
    const folder = join("skills", ...Array(10).fill("a"));
    const kept = other.file(join(folder, "twelfth.md"), "");
    other.file(join(folder, "a", "thirteenth.md"), "");
    expect((await listOverlayFiles(other.dir)).map(({ path }) => path)).toEqual([kept]);
  });

  test.each([
    ["their size", 1, 3.75 * 2 ** 20 + 1, 0],
    ["their number", 21, 100, 20],
    ["their total size", 5, 3.75 * 2 ** 20, 4],
  ])("images are given as files only, past %s", async (_by, count, size, native) => {
    const callApi = async () => Object.assign(Readable.from([Buffer.alloc(size, "GIF8")]), { statusCode: 200 });
    const image = (_, n) => ({ type: "attachment_ref", attachment_id: `a${n}`, name: "a.gif", mime_type: "image/gif" });
    const source = { proxyClient: { callApi }, folder: join(other.dir, "attachments"), token: () => "" };
    const { text: prompt, images } = await composePrompt(Array.from({ length: count }, image), source);
    expect([prompt.match(/Attached file/g).length, images.length]).toEqual([count, native]);
  });

  test("a secret is not stored", async () => {
    await api.query(
      `insert into config (scope, scope_id, key, sealed, is_secret)
       select 'user', 'U' || n, 'KEY', '', true from generate_series(1, $1) n`,
      [CONFIG_LIMITS.entries],
    );
    const reply = await api.call("PUT", "/api/config", { scope: "global", key: "ONE_MORE", value: "a" });
    expect(reply).toMatchObject(refusal(413, /20000 entries/));
  });
});
