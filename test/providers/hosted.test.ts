import { afterAll, describe, expect, test } from "vitest";
import { startBobbin } from "../support/bobbin.ts";
import { startDevin, startManagedAgents } from "./hosted-stand-ins.ts";

const managed = await startManagedAgents({ key: "real-anthropic", agent: "agent_1", environment: "env_1" });
const devin = await startDevin({ key: "real-devin", organisation: "org-1" });
const bobbin = await startBobbin({
  env: {
    ANTHROPIC_API_KEY: "real-anthropic",
    ANTHROPIC_BASE_URL: managed.url,
    MANAGED_AGENT_ID: "agent_1",
    MANAGED_ENVIRONMENT_ID: "env_1",
    BOBBIN_EGRESS_ROUTES: `api.devin.ai=${devin.url}`,
  },
});
const { client } = bobbin;
afterAll(() => bobbin.stop().finally(() => Promise.all([managed.close(), devin.close()])));

const ofType = ({ events }, type) => events.map(({ data }) => data).filter((data) => data.type === type);

test.each([
  ["claude-managed", { effects: "read_only" }, "effects: cannot be read_only"],
  ["devin", { effects: "read_only" }, "effects: cannot be read_only"],
  ["devin", { model: "large" }, "model: devin chooses its own"],
  ["devin", { effort: "high" }, "effort: devin takes none"],
])("%s refuses %j", async (harness, fields, message) => {
  await expect(client.execute({ thread_key: "refused", message: "Hello", harness, ...fields })).rejects.toThrow(
    message,
  );
});

describe("claude-managed", () => {
  const harness = "claude-managed";
  const say = (text) => ({ type: "agent.message", content: [{ type: "text", text }] });
  const idle = (type, more) => ({ type: "session.status_idle", stop_reason: { type, ...more } });
  const model_usage = {
    input_tokens: 100,
    output_tokens: 10,
    cache_read_input_tokens: 0,
    cache_creation_input_tokens: 0,
  };
  const textOf = (event) => event.content.at(-1).text;

  test("answers across a broken stream and a call that waits, as a write, and books each turn's own cost", async () => {
    managed.onEvent = (session, { type }) => {
      if (type === "user.message") {
        const [call] = session.emit({ type: "agent.tool_use", name: "bash", input: { command: "ls" } });
        session.emit(idle("requires_action", { event_ids: [call.id] }));
        return;
      }
      for (const stream of session.streams) stream.destroy();
      session.cents += 25;
      const tool_use_id = session.events.at(-1).tool_use_id;
      session.emit(
        { type: "agent.tool_result", tool_use_id, is_error: true },
        say("Done."),
        { type: "span.model_request_end", model_usage },
        idle("end_turn"),
      );
    };
    const first = await bobbin.ask("managed", "Look", { harness, model: "claude-opus-5-5" });
    expect(first, first.error_text).toMatchObject({ result_text: "Done.", usage: { ...model_usage, cost_usd: 0.25 } });
    expect(first.outside_writes[0]).toEqual({ method: "POST", host: "api.anthropic.com", path: "/v1/sessions" });
    expect(ofType(first, "assistant")[0].message.content).toMatchObject([{ kind: "shell", title: "ls" }]);
    const [session] = managed.sessions;
    expect(session.request.agent).toEqual({ type: "agent_with_overrides", id: "agent_1", model: "claude-opus-5-5" });
    expect(session.events.filter(({ type }) => type === "user.tool_confirmation")).toMatchObject([{ result: "deny" }]);
    expect(textOf(session.events[0])).toMatch(/<instructions>.*Look/s);

    managed.onEvent = (same) => {
      same.cents += 10;
      same.emit(
        { type: "event_delta", delta: { content: { type: "text", text: "Again." } } },
        say("Again."),
        idle("end_turn"),
      );
    };
    await client.release("managed");
    const second = await bobbin.ask("managed", "Once more", { harness });
    expect(second).toMatchObject({ result_text: "Again.", usage: { cost_usd: 0.1 } });
    expect(ofType(second, "text_delta")).toMatchObject([{ text: "Again." }]);
    expect(managed.sessions).toHaveLength(1);
  });

  test("a cancel interrupts the session", async () => {
    const heard = [];
    managed.onEvent = (_, { type }) => heard.push(type);
    const { execution_id } = await client.execute({ thread_key: "managed", message: "Work on" });
    await expect.poll(() => heard).toEqual(["user.message"]);
    await client.cancel(execution_id);
    await expect.poll(() => client.execution(execution_id)).toMatchObject({ status: "cancelled" });
    await expect.poll(() => heard).toEqual(["user.message", "user.interrupt"]);
  });

  test("a session that has ended gives way to a new one, which hears the conversation", async () => {
    managed.onEvent = (session) => {
      session.status = "terminated";
      session.emit({ type: "session.status_terminated" });
    };
    expect(await bobbin.ask("managed", "Break")).toMatchObject({ status: "failed_permanent" });
    managed.onEvent = (session) => session.emit(say("Afresh."), idle("end_turn"));
    expect(await bobbin.ask("managed", "Hello")).toMatchObject({ result_text: "Afresh." });
    expect(textOf(managed.sessions.at(-1).events[0])).toContain("Once more");
  });
});

describe("devin", () => {
  test("waits for what is missing, and goes on once it is set", async () => {
    devin.onMessage = (session) => {
      for (const text of ["One.", "Two.", "Three."]) session.say(text);
      session.status_detail = "waiting_for_user";
    };
    const { execution_id } = await client.execute({ thread_key: "devin", message: "Count", harness: "devin" });
    const waiting = async () => (await client.execution(execution_id)).waiting;
    await expect.poll(waiting).toMatchObject({ reason: "credentials", missing: ["DEVIN_API_KEY", "DEVIN_ORG_ID"] });
    const set = (key, value) => client.request("PUT", "/api/config", { body: { scope: "global", key, value } });
    await set("DEVIN_API_KEY", "real-devin");
    await expect.poll(waiting).toMatchObject({ missing: ["DEVIN_ORG_ID"] });
    await set("DEVIN_ORG_ID", "org-1");
    await expect
      .poll(() => client.execution(execution_id))
      .toMatchObject({
        result_text: "One.\n\nTwo.\n\nThree.",
        outside_writes: [{ method: "POST", host: "api.devin.ai" }],
      });
  });

  test("a follow-up is not ended by the last turn's status, and repeats no message", async () => {
    devin.onMessage = (session) => setTimeout(() => session.say("Four."), 500);
    expect(await bobbin.ask("devin", "Go on")).toMatchObject({ result_text: "Four." });
    expect(devin.sessions).toHaveLength(1);
  });

  test("a cancel says that it may still be at work", async () => {
    devin.onMessage = async (session) => {
      session.status_detail = "working";
      await client.cancel((await client.executions("devin")).executions[0].execution_id);
    };
    const turn = await bobbin.ask("devin", "Work on");
    expect(turn.status).toBe("cancelled");
    expect(JSON.stringify(ofType(turn, "system"))).toContain("Stop it at https://app.devin.ai/sessions/devin-0");
  });

  test("says why it was suspended", async () => {
    devin.onMessage = (session) => Object.assign(session, { status: "suspended", status_detail: "out_of_credits" });
    expect((await bobbin.ask("devin-2", "Hello", { harness: "devin" })).error_text).toContain(
      "Devin stopped: out of credits",
    );
  });
});
