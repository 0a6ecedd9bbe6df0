import { afterAll, describe, expect, test } from "vitest";
import { transcriptBefore } from "../../../api/conversations/turns/transcript.ts";
import { QUESTION_LIMITS } from "../../../protocol/api/limits.ts";
import { startTestApi } from "../../support/api.ts";
import { ask, attemptOf, ended, hang, newKey, states } from "../../support/turns.ts";

const api = await startTestApi({ env: { BOBBIN_OPERATOR_CHANNEL: "C0PERATOR", BOBBIN_MODEL: "claude-usual" } });
afterAll(() => api.close());
const { client } = api;

const notices = ({ events }) => events.filter(({ event }) => event === "notice").map(({ data }) => data);
const modelOf = async (key) => (await client.status(key)).active_assignment.model;

async function fail(key, done, more) {
  const turn = await hang(api, key, more);
  turn.done({ is_error: true, error_class: "other", result: "No.", ...done });
  return ended(api, turn);
}

describe("a reset", () => {
  test("hides what came before from later turns only, and ends a loop of failures", async () => {
    const key = newKey();
    const first = await ask(api, key, "The word is thimble.");
    const running = await hang(api, key);
    const queued = await client.execute({ thread_key: key, message: "Queued before." });
    expect(await client.reset(key, { reset_id: "one" })).toMatchObject({ thread_key: key, idempotent: false });
    running.answer("Done.");
    await ended(api, queued);
    expect((await attemptOf(api, queued)).previous_execution_id).toBe(running.execution_id);
    expect(await transcriptBefore(api.core.db, key, queued.execution_id)).toContain("thimble");

    const fresh = await ask(api, key, "The word is bobbin.");
    expect((await client.reset(key, { reset_id: "one" })).idempotent).toBe(true);
    const next = await ask(api, key, "And now?");
    expect((await attemptOf(api, fresh)).previous_execution_id).toBeNull();
    expect((await attemptOf(api, next)).previous_execution_id).toBe(fresh.execution_id);
    expect(await transcriptBefore(api.core.db, key, next.execution_id)).toMatch(/^User: The word is bobbin/);
    expect(next.assignment_generation).toBe(first.assignment_generation);

    for (const _ of [1, 2, 3]) await fail(key);
    await expect(ask(api, key, "Again")).rejects.toMatchObject({ code: "THREAD_FAILURE_LOOP" });
    await client.reset(key);
    expect((await ask(api, key, "Again")).status).toBe("completed");
  });

  test("of an unknown thread is refused", async () => {
    await expect(client.reset(newKey())).rejects.toMatchObject({ status: 404 });
  });

  test("is not needed to get a transcript without the turns that failed", async () => {
    const key = newKey();
    await ask(api, key, "Wholesome.");
    await fail(key, {}, { message: "@hang Poison." });
    const { execution_id } = await ask(api, key, "Next.");
    expect(await transcriptBefore(api.core.db, key, execution_id)).toContain("Poison");
    expect(await transcriptBefore(api.core.db, key, execution_id, true)).toMatch(/^User: Wholesome[^P]*$/);
  });
});

describe("a question", () => {
  const put = (turn, body, key = turn.thread_key) =>
    api.call("POST", `/agent/threads/${key}/ask`, body, turn.runner.agentToken);

  test("stays in the thread, and is the answer of a turn that says no more", async () => {
    const turn = await hang(api);
    turn.emit({ type: "system", subtype: "notice", kind: "agent_message", message: "This drops a table." });
    await attemptOf(api, turn);
    expect((await put(turn, { question: "Which?", options: ["Red", "Blue"] })).status).toBe(200);
    turn.done({ result: "" });
    const result = await ended(api, turn);

    const text = "Which?\n\n1. Red\n2. Blue";
    expect(notices(result)).toMatchObject([
      { kind: "agent_message", message: "This drops a table." },
      { kind: "question", message: text, question: "Which?", options: ["Red", "Blue"] },
    ]);
    expect(result.result_text).toBe(text);
    const { messages } = await client.messages(turn.thread_key);
    expect(messages.map(({ parts }) => parts[0].text)).toEqual(["@hang", "This drops a table.", text]);
    expect((await put(turn, { question: "Late?" })).body.code).toBe("NO_RUNNING_TURN");
  });

  test("is refused if it is malformed, for another thread, or one too many", async () => {
    const turn = await hang(api);
    for (const body of [
      {},
      { question: " " },
      { question: "?", choices: ["a"] },
      { question: "?", options: Array(11).fill("a") },
    ]) {
      expect((await put(turn, body)).status).toBe(422);
    }
    expect((await put(turn, { question: "?" }, newKey())).status).toBe(403);
    for (let n = 0; n < QUESTION_LIMITS.perTurn; n++) await put(turn, { question: "?" });
    expect((await put(turn, { question: "?" })).body.code).toBe("TOO_MANY_QUESTIONS");
  });

  describe("in a goal", () => {
    async function asking(max_turns = 5) {
      const key = newKey();
      await client.setGoal(key, { objective: "@hang", max_turns, user_id: "U0SETTER" });
      const turn = await attemptOf(api, (await client.executions(key)).executions[0]);
      await put(turn, { question: "May I?" });
      return turn;
    }
    async function blocked(max_turns) {
      const turn = await asking(max_turns);
      turn.answer("I asked.");
      await ended(api, turn);
      expect(await client.goal(turn.thread_key)).toMatchObject({ status: "blocked", turns: 1 });
      return turn.thread_key;
    }
    const reply = (thread_key, more) => client.execute({ thread_key, message: "Yes.", user_id: "U0OTHER", ...more });
    const goals = async (key) =>
      (await api.query("select max_turns from goals where thread_key = $1 order by seq", [key])).map(
        (goal) => goal.max_turns,
      );

    test("holds it until the answer, and it then goes on as the request of whoever answered", async () => {
      const key = await blocked();
      const first = await client.goal(key);
      await ended(api, await reply(key));
      const next = await client.goal(key);
      expect(next).toMatchObject({ objective: "@hang", max_turns: 4, user_id: "U0OTHER" });
      expect(next.goal_id).not.toBe(first.goal_id);
      await client.clearGoal(key);
    });

    test("may be answered before its turn has ended", async () => {
      const turn = await asking();
      const answer = await reply(turn.thread_key);
      turn.answer("I asked.");
      await ended(api, answer);
      expect(await goals(turn.thread_key)).toEqual([5, 4]);
      await client.clearGoal(turn.thread_key);
    });

    test("holds it further if the answer leads to another question", async () => {
      const key = await blocked();
      const second = await attemptOf(api, await reply(key, { message: "@hang" }));
      await put(second, { question: "Sure?" });
      second.answer("");
      await ended(api, second);
      expect(await goals(key)).toEqual([5]);
      await ended(api, await reply(key));
      expect(await goals(key)).toEqual([5, 4]);
      await client.clearGoal(key);
    });

    test.each([
      ["it was cleared", 5, (key) => client.clearGoal(key)],
      ["the conversation was reset", 5, (key) => client.reset(key)],
      ["the thread was released", 5, (key) => client.release(key)],
      ["it has no turns left", 1, () => {}],
      ["a script speaks instead", 5, () => {}, { user_id: undefined }],
    ])("does not bring it back if %s", async (_name, turns, act, more) => {
      const key = await blocked(turns);
      await act(key);
      await ended(api, await reply(key, more));
      expect(await goals(key)).toEqual([turns]);
    });
  });
});

describe("a model that fails", () => {
  test("gives way to the usual one, or to the last that answered, in the same generation", async () => {
    const key = newKey();
    const failed = await fail(key, { cause: "unknown_model" }, { model: "resnet50" });
    expect(failed.error_text).toContain("resnet50 could not be used, so this thread goes back to claude-usual");
    const next = await ask(api, key, "Hello");
    expect((await attemptOf(api, next)).runner.welcome.agent.model).toBe("claude-usual");
    expect(next.assignment_generation).toBe(failed.assignment_generation);

    await client.spawn({ thread_key: key, model: "claude-good", replace: true });
    await ask(api, key, "Hello");
    await client.spawn({ thread_key: key, model: "claude-typo", replace: true });
    // A runner of the last release gives no cause.
    await fail(key, { result: "There is no claude-typo." });
    expect(await modelOf(key)).toBe("claude-good");
    expect((await client.spawn({ thread_key: key, model: "claude-typo" })).model).toBe("claude-typo");
  });

  test("for another reason stays", async () => {
    const key = newKey();
    await fail(key, { error_class: "rate_limit", result: "Rate limit for claude-good" }, { model: "claude-good" });
    await fail(key, { result: "Bad image." });
    expect(await modelOf(key)).toBe("claude-good");
  });
});

describe("a provider's limit", () => {
  test("that resets later says when, and the goal goes on then, once, if that is asked for", async () => {
    const key = newKey();
    await client.setGoal(key, { objective: "@hang", max_turns: 4, user_id: "ada" });
    const turn = await attemptOf(api, (await client.executions(key)).executions[0]);
    const resets_at = new Date(Date.now() + 3 * 86_400_000).toISOString();
    turn.done({ is_error: true, error_class: "rate_limit", result: "Limit.", resets_at });
    const limited = await ended(api, turn);
    expect(limited.error_text).toContain(`It resets at ${resets_at.slice(0, 10)}`);
    expect(limited.error_text).not.toContain("shortly");
    expect(states(limited.events).at(-1).resets_at).toBe(resets_at);

    expect(Date.parse((await client.resume(turn.execution_id)).resume_at)).toBe(Date.parse(resets_at));
    expect((await client.executions(key)).executions).toHaveLength(1);
    await api.query("update resume_offers set resume_at = now() where thread_key = $1", [key]);
    await client.resume(turn.execution_id);
    await expect.poll(() => client.goal(key)).toMatchObject({ status: "active", max_turns: 4 });
    await client.resume(turn.execution_id);
    const [resumed, ...older] = (await client.executions(key)).executions;
    expect(older).toHaveLength(1);
    expect(resumed.origin.requester).toBe(limited.origin.requester);
    expect((await attemptOf(api, resumed)).text).toContain("has now reset");
    await expect(client.resume(resumed.execution_id)).rejects.toMatchObject({ code: "NOTHING_TO_RESUME" });
  });

  test("of spent credit is called that, and the operator is told once", async () => {
    const spent = { error_class: "rate_limit", cause: "credit_spent", credential: "OPENAI_API_KEY" };
    const untold = () => api.query("select credential from credit_alerts where not is_told");
    for (const _ of [1, 2]) {
      expect((await fail(newKey(), spent)).error_text).toMatch(/^The credit at the model provider is spent/);
      await expect.poll(untold).toEqual([]);
    }
    const { deliveries } = await client.deliveries.claim({ consumer_id: "test", kinds: ["post"] });
    expect(deliveries).toMatchObject([
      { delivery: { channel: "C0PERATOR" }, final_payload: { text: expect.stringContaining("OPENAI_API_KEY") } },
    ]);
  });

  test("stops the turn's clocks while it is waited out, but not for ever", async () => {
    const turn = await hang(api);
    const pausedAfter = async (wait_seconds) => {
      turn.emit({ type: "system", subtype: "retry", message: "Waiting.", wait_seconds });
      await attemptOf(api, turn);
      const [row] = await api.query("select paused_seconds from executions where id = $1", [turn.execution_id]);
      return Number(row.paused_seconds);
    };
    expect(await pausedAfter(300)).toBeCloseTo(300, 0);
    expect(await pausedAfter(1e12)).toBeLessThan(1000);
    await api.query("update executions set paused_seconds = 7200 where id = $1", [turn.execution_id]);
    expect(await pausedAfter(900)).toBe(7200);
  });
});
