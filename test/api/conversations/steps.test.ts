import { afterAll, describe, expect, test } from "vitest";
import { purgeDrainedThreads } from "../../../api/conversations/threads/purge.ts";
import { transcriptBefore } from "../../../api/conversations/turns/transcript.ts";
import { startTestApi } from "../../support/api.ts";
import { ask, attemptOf, collect, ended, hang, newKey, states, text } from "../../support/turns.ts";

const api = await startTestApi();
afterAll(() => api.close());
const { client } = api;
const refusal = (status, code) => ({ status, code });

describe("spawn", () => {
  test("20 at once, on two replicas, give one assignment and one sandbox", async () => {
    const other = await startTestApi({ like: api });
    const thread_key = newKey();
    const replies = await Promise.all(
      Array.from({ length: 20 }, (_, n) => [api, other][n % 2].client.spawn({ thread_key })),
    );
    await ask(api, thread_key, "hello");
    await other.stop();

    expect(new Set(replies.map((reply) => `${reply.runtime_id} ${reply.assignment_generation}`)).size).toBe(1);
    expect(replies[0]).toMatchObject({ assignment_generation: 1, prompt_ref: "harness:claude-code", persona_id: null });
    expect(await api.query("select id from runtimes where thread_key = $1", [thread_key])).toHaveLength(1);
    expect(api.backend.started.filter(({ id }) => id === replies[0].runtime_id)).toHaveLength(1);
  });

  test("other selectors are refused until a release, which starts the next generation on the same volume", async () => {
    const thread_key = newKey();
    const first = await client.spawn({ thread_key, harness: "Claude", agents_md_override: "Be brief." });
    await ask(api, thread_key, "one");
    for (const change of [
      { engine: "codex" },
      { model: "other" },
      { repo: "acme/api" },
      { agents_md_override: "No." },
    ]) {
      await expect(client.spawn({ thread_key, ...change })).rejects.toMatchObject(
        refusal(409, "ACTIVE_ASSIGNMENT_PROMPT_MISMATCH"),
      );
    }
    expect(await client.spawn({ thread_key })).toEqual(first);
    expect(await client.spawn({ thread_key, agents_md_override: "Be brief." })).toEqual(first);

    await client.release(thread_key);
    const second = await client.spawn({ thread_key, harness: "pi" });
    await ask(api, thread_key, "two");
    expect(second).toMatchObject({ assignment_generation: 2, prompt_ref: "harness:pi-mono" });
    expect(second.effective_agents_md_sha256).not.toBe(first.effective_agents_md_sha256);
    const volumes = [first, second].map(
      ({ runtime_id }) => api.backend.started.find(({ id }) => id === runtime_id).volumeId,
    );
    expect(volumes[1]).toBe(volumes[0]);
    await expect(client.message({ thread_key, assignment_generation: 1, parts: text("late") })).rejects.toMatchObject(
      refusal(409, "ASSIGNMENT_GENERATION_STALE"),
    );
  });

  test("an unknown harness or persona is named, and leaves no thread", async () => {
    const thread_key = newKey();
    await expect(client.spawn({ thread_key, harness: "emacs" })).rejects.toMatchObject(refusal(422, "UNKNOWN_HARNESS"));
    await expect(client.spawn({ thread_key, persona_id: "nobody" })).rejects.toMatchObject(
      refusal(422, "UNKNOWN_PERSONA_ID"),
    );
    await expect(client.status(thread_key)).rejects.toMatchObject(refusal(404, "THREAD_NOT_FOUND"));
  });
});

describe("message and execute", () => {
  test("a message runs nothing, and a turn takes those stored before its execute", async () => {
    const thread_key = `${newKey()} / with ? odd % characters # é\n`;
    const at = { thread_key, assignment_generation: (await client.spawn({ thread_key })).assignment_generation };
    await client.message({ ...at, parts: text("first"), user_id: "U1", metadata: { user_name: "Requester" } });
    await client.message({ ...at, event: { type: "user", message: { role: "user", content: "second" } } });
    expect(await client.status(thread_key)).toMatchObject({ status: "idle", pending_messages: 2, title: "first" });

    const accepted = await api.call("POST", "/agent/execute", at);
    await client.message({ ...at, parts: text("third") });
    expect(accepted).toMatchObject({ status: 202, body: { ok: true, status: "queued", assignment_generation: 1 } });
    const turn = await ended(api, accepted.body);
    expect(turn).toMatchObject({ status: "completed", attempts: 1, result_text: "Echo: Requester: first\n\nsecond" });
    expect(turn.usage).toMatchObject({ input_tokens: 100, cost_usd: 0.01 });
    expect(states(turn.events).map(({ status }) => status)).toEqual(["queued", "running", "completed"]);
    expect((await client.status(thread_key)).pending_messages).toBe(1);
  });

  test("an execute with no new message, or no assignment, is refused at once", async () => {
    const at = { thread_key: newKey(), assignment_generation: 1 };
    await expect(client.execute(at)).rejects.toMatchObject(refusal(409, "NO_ACTIVE_ASSIGNMENT"));
    await ask(api, at.thread_key, "hello");
    await expect(client.execute(at)).rejects.toMatchObject(refusal(409, "NOTHING_TO_EXECUTE"));
  });

  test("turns run one at a time, oldest first", async () => {
    const first = await hang(api);
    const { thread_key } = first;
    const later = [
      await client.execute({ thread_key, message: "b" }),
      await client.execute({ thread_key, message: "c" }),
    ];
    expect((await client.execution(later[0].execution_id)).status).toBe("queued");
    first.answer("a");
    await ended(api, later[1]);
    const { executions } = await client.executions(thread_key);
    expect(executions.map(({ result_text }) => result_text)).toEqual(["Echo: c", "Echo: b", "a"]);
    expect(first.runner.turns.map((turn) => turn.previous_execution_id)).toEqual([
      null,
      first.execution_id,
      later[0].execution_id,
    ]);
  });

  test("each step gives its first result again for the same payload, and 409 for another", async () => {
    const thread_key = newKey();
    const steps = [
      [(more) => client.spawn({ thread_key, spawn_id: "s", ...more }), { model: "other" }],
      [
        (more) => client.message({ thread_key, assignment_generation: 1, message_id: "m", parts: text("a"), ...more }),
        { parts: text("b") },
      ],
      [
        (more) => client.execute({ thread_key, assignment_generation: 1, execute_id: "e", ...more }),
        { effects: "write" },
      ],
      [(more) => client.execute({ thread_key, message: "a", execute_id: "one-shot", ...more }), { message: "b" }],
      [(more) => client.release(thread_key, { release_id: "r", ...more }), { purge: true }],
    ];
    const firsts = [];
    for (const [step] of steps) {
      const replies = await Promise.all([step(), step(), step()]);
      expect(replies.filter((reply) => !reply.idempotent)).toHaveLength(1);
      firsts.push(replies[0]);
    }
    for (const [index, [step, change]] of steps.entries()) {
      expect(await step({ unknown_field: 1 })).toEqual({ ...firsts[index], idempotent: true });
      await expect(step(change)).rejects.toMatchObject(refusal(409, "IDEMPOTENCY_PAYLOAD_MISMATCH"));
    }
    expect((await client.executions(thread_key)).executions).toHaveLength(2);
  });

  test("base64 parts become attachments, read back as references", async () => {
    const { thread_key } = await client.spawn({ thread_key: newKey() });
    const bytes = Buffer.alloc(2_500_000, "0123456789\0\xff", "latin1");
    const image = {
      type: "image",
      source: { type: "base64", media_type: "image/png", data: bytes.toString("base64") },
    };
    const { attachment_ids } = await client.message({
      thread_key,
      assignment_generation: 1,
      parts: [...text("look"), image],
    });

    const reference = {
      type: "attachment_ref",
      attachment_id: attachment_ids[0],
      name: "image-2.png",
      mime_type: "image/png",
    };
    expect((await client.messages(thread_key)).messages[0].parts).toEqual([...text("look"), reference]);
    expect(bytes.equals(await client.download(attachment_ids[0]))).toBe(true);
    const other = await client.spawn({ thread_key: newKey() });
    await expect(client.message({ ...other, parts: [reference] })).rejects.toMatchObject(
      refusal(422, "INVALID_REQUEST"),
    );
  });

  test("a download is always saved, never shown, whatever its name", async () => {
    const name = 'a"\r\nx: <b>é.html';
    const file = await client.upload({ thread_key: newKey(), name, mime_type: "text/html", data: btoa("<script>") });
    const response = await fetch(api.url + file.download_url, { headers: { "x-api-key": api.apiKey } });
    expect(await response.text()).toBe("<script>");
    expect(response.headers.get("content-disposition")).toBe(
      `attachment; filename*=UTF-8''${encodeURIComponent(name)}`,
    );
    expect(response.headers.get("x")).toBeNull();
  });
});

describe("release", () => {
  test("with nothing to release it says so", async () => {
    expect(await client.release(newKey())).toMatchObject({ ok: true, released: false, reason: "no_active_assignment" });
  });

  test("accepted turns finish before the sandbox stops, and before the next generation's begin", async () => {
    const running = await hang(api);
    const { thread_key, runner } = running;
    const queued = await client.execute({ thread_key, message: "queued" });
    expect(await client.release(thread_key)).toMatchObject({ released: true });
    const next = await client.execute({ thread_key, message: "next" });
    expect(runner.exit).toBeUndefined();

    running.answer("done");
    expect(await ended(api, next)).toMatchObject({ status: "completed", assignment_generation: 2 });
    expect((await attemptOf(api, queued)).runner).toBe(runner);
    expect(runner.exit).toBeDefined();
  });

  test("a generation whose sandbox still waits for the volume can be released", async () => {
    const running = await hang(api);
    const { thread_key } = running;
    const { runtime_id } = await client.spawn({ thread_key, model: "other", replace: true });
    expect(await client.release(thread_key)).toMatchObject({ released: true });
    expect((await api.call("GET", `/api/agents/${runtime_id}`)).body.sandbox).toBe("stopped");
    running.answer("done");
    expect((await ended(api, running)).status).toBe("completed");
  });

  test("with cancel_inflight, an open stream gets the final state, even with a purge", async () => {
    const { thread_key } = await ask(api, newKey(), "private words");
    const turn = await hang(api, thread_key);
    const stream = client.events(thread_key, { executionId: turn.execution_id });
    await stream.next();
    await client.release(thread_key, { cancel_inflight: true, purge: true });

    expect((await collect(stream)).at(-1).data).toMatchObject({ status: "cancelled", terminal_reason: "released" });
    expect((await client.messages(thread_key)).messages).toEqual([]);
    await expect.poll(() => api.backend.removedVolumes).toContain(turn.runner.spec.volumeId);
    for (const table of ["threads", "events", "executions", "requests"]) {
      expect(await api.query(`select from ${table} t where t::text like '%private words%'`)).toEqual([]);
    }
  });

  test.each([
    ["is stopped by it", (turn) => turn],
    [
      "had ended",
      (turn) => {
        turn.answer("private answer");
        return ended(api, turn);
      },
    ],
  ])("a purge leaves no text in what is undelivered, yet a frontend sees the end of a goal that %s", async (_, end) => {
    const [thread_key, platform] = [newKey(), newKey()];
    const delivery = { platform };
    await ask(api, thread_key, "private words", { delivery });
    const { goal_id } = await client.setGoal(thread_key, { objective: "private aim @hang", max_turns: 1, delivery });
    await end(await attemptOf(api, (await client.executions(thread_key)).executions[0]));
    await client.release(thread_key, { cancel_inflight: true, purge: true });

    const stored = (table) => api.query(`select * from ${table} where thread_key = $1`, [thread_key]);
    expect(JSON.stringify([await stored("events"), await stored("deliveries")])).not.toContain("private");
    const { deliveries } = await client.deliveries.claim({ platform, consumer_id: "a", kinds: ["turn", "goal"] });
    expect(deliveries.map(({ final_payload }) => final_payload)).toMatchObject([
      { status: "completed", result_text: expect.stringContaining("purged") },
      { goal_id, objective: "" },
    ]);
    const goalEvents = (await stored("events")).filter(({ kind }) => kind === "goal_state");
    expect(goalEvents.map(({ data }) => JSON.parse(data))).toMatchObject([
      { goal_id, status: deliveries[1].final_payload.status },
    ]);
  });

  test("a purge that waits for a turn shows the next generation nothing, and then leaves nothing", async () => {
    const thread_key = newKey();
    await client.execute({ thread_key, message: "/goal private aim @hang" });
    const old = await attemptOf(api, (await client.executions(thread_key)).executions[0]);
    await client.message({ thread_key, assignment_generation: 1, parts: text("private aside") });
    await client.release(thread_key, { purge: true });
    const delivery = { platform: newKey() };
    const accepted = await client.execute({ thread_key, message: "fresh start", delivery });
    old.answer("private answer");

    const { events } = await ended(api, accepted);
    expect(await attemptOf(api, accepted)).toMatchObject({ text: "fresh start", previous_execution_id: null });
    expect(await transcriptBefore(api.core.db, thread_key, accepted.execution_id)).toBe("");
    await api.query("update executions set completed_at = now() - interval '1 minute' where id = $1", [
      old.execution_id,
    ]);
    await purgeDrainedThreads(api.core.db, []);
    for (const table of ["threads", "events", "executions", "messages", "goals"]) {
      expect(
        await api.query(`select from ${table} t where thread_key = $1 and t::text ~ 'private'`, [thread_key]),
      ).toEqual([]);
    }
    expect((await ended(api, accepted)).events).toEqual(events);
    const { deliveries } = await client.deliveries.claim({ ...delivery, consumer_id: "a" });
    expect(deliveries[0].final_payload.result_text).toBe("Echo: fresh start");
  });

  test("without stop_runtime, the same sandbox serves the next generation", async () => {
    const { thread_key } = await ask(api, newKey(), "one");
    const { runtime_id } = await client.spawn({ thread_key });
    await client.release(thread_key, { stop_runtime: false });
    expect(await client.status(thread_key)).toMatchObject({ status: "released", active_assignment: null });
    expect(await client.spawn({ thread_key })).toMatchObject({ runtime_id, assignment_generation: 2 });
    expect((await ask(api, thread_key, "two")).status).toBe("completed");
  });
});

describe("lists", () => {
  async function allPages(read, field) {
    const items = [];
    for (let page = { has_more: true }; page.has_more; items.push(...page[field])) page = await read(page.cursor);
    return items;
  }

  test("threads page by recency, within a prefix", async () => {
    const prefix = `${newKey()}%:`;
    for (const n of [1, 2, 3, 4, 5]) await client.spawn({ thread_key: prefix + n });
    await client.release(`${prefix}2`);
    const keys = async (query) =>
      (await allPages((cursor) => client.threads({ prefix, limit: 2, cursor, ...query }), "threads")).map((t) =>
        t.thread_key.at(-1),
      );
    expect(await keys()).toEqual(["2", "5", "4", "3", "1"]);
    expect(await keys({ active: true })).toEqual(["5", "4", "3", "1"]);
  });

  test("messages page either way", async () => {
    const thread_key = newKey();
    for (const word of ["a", "b"]) await ask(api, thread_key, word);
    const said = async (order) =>
      (await allPages((cursor) => client.messages(thread_key, { limit: 3, cursor, order }), "messages")).map(
        (m) => m.parts[0].text,
      );
    expect(await said("asc")).toEqual(["a", "Echo: a", "b", "Echo: b"]);
    expect(await said("desc")).toEqual(["Echo: b", "b", "Echo: a", "a"]);
  });

  test.each(["asc", "desc"])("a page of large messages stops at its size, in %s order", async (order) => {
    const { thread_key } = await client.spawn({ thread_key: newKey() });
    for (const message_id of "abcdef") {
      await client.message({ thread_key, assignment_generation: 1, message_id, parts: text("x".repeat(2 ** 20)) });
    }
    const first = await client.messages(thread_key, { order });
    const second = await client.messages(thread_key, { order, cursor: first.cursor });
    const pages = [first, second].map(({ messages, has_more }) => [messages.map(({ id }) => id).join(""), has_more]);
    expect(pages.flat()).toEqual(order === "asc" ? ["abcd", true, "ef", false] : ["fedc", true, "ba", false]);
  });

  test("turns page, newest first, by count and by size", async () => {
    const thread_key = newKey();
    for (const execute_id of "abcdef") await ask(api, thread_key, "hello", { execute_id });
    const read = (limit) => (cursor) => client.executions(thread_key, { limit, cursor });
    const ids = (executions) => executions.map(({ execute_id }) => execute_id).join("");
    expect(ids(await allPages(read(4), "executions"))).toBe("fedcba");

    const sql = "update executions set result_text = repeat('x', 1048576) where thread_key = $1";
    await api.query(sql, [thread_key]);
    const first = await read(100)();
    expect([ids(first.executions), first.has_more]).toEqual(["fedc", true]);
    expect(ids(await allPages(read(100), "executions"))).toBe("fedcba");
  });
});
