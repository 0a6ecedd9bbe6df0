import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { harnessEvent, usage } from "../../../protocol/api/harness-events.ts";
import * as acp from "../../../sandbox/harnesses/acp/normalise.ts";
import * as amp from "../../../sandbox/harnesses/amp/normalise.ts";
import * as claude from "../../../sandbox/harnesses/claude/normalise.ts";
import { UsageMeter } from "../../../sandbox/harnesses/claude/usage.ts";
import * as codex from "../../../sandbox/harnesses/codex/normalise.ts";
import { followSubagents } from "../../../sandbox/harnesses/codex/subagents.ts";
import { LiveTurn } from "../../../sandbox/harnesses/live-turn.ts";
import * as opencode from "../../../sandbox/harnesses/opencode/normalise.ts";
import * as pi from "../../../sandbox/harnesses/pi/normalise.ts";
import { damaged } from "./damaged.ts";
import { joined, ofType, recordingSink, texts, toolCalls, toolResults } from "./events.ts";

const SEEDED = { seed: 6, numRuns: 150 };

const item = (phase, fields) => ({ method: `item/${phase}`, params: { item: fields } });
const piUpdate = (assistantMessageEvent) => ({ type: "message_update", assistantMessageEvent });
const blockLine = (type, block) => ({ type, message: { content: [block], usage: { input_tokens: 3 } } });
const tokens = { input: 5, output: 2, cost: { total: 0.1 } };

/** For each format: one step of its normaliser, how it writes text and a call, and other lines that it knows. */
const FORMATS = {
  claude: {
    start: new Map(),
    step(message, known) {
      const { signals, subagents } = claude.normalise(message, known);
      return [[...signals, { type: "spent", usage: new UsageMeter().read(message) ?? {} }], subagents];
    },
    say: (pieces) => [
      ...pieces.map((text) => ({ type: "stream_event", event: { delta: { type: "text_delta", text } } })),
      blockLine("assistant", { type: "text", text: pieces.join("") }),
    ],
    call: (id, command, content) => [
      blockLine("assistant", { type: "tool_use", id, name: "Bash", input: { command } }),
      blockLine("user", { type: "tool_result", tool_use_id: id, content }),
    ],
    others: [
      ...["TodoWrite", "constructor", "mcp__bobbin__x"].map((name) =>
        blockLine("assistant", { type: "tool_use", id: "a", name, input: { todos: [{ content: "a" }] } }),
      ),
      { ...blockLine("assistant", { type: "thinking", thinking: "x" }), parent_tool_use_id: "a" },
      { type: "user", tool_use_result: { filePath: "p", structuredPatch: [] } },
      ...["task_started", "task_progress", "task_notification", "api_retry", "model_fallback"].map((subtype) => ({
        type: "system",
        subtype,
        task_id: "t",
        task_type: "local_agent",
        description: "x",
      })),
      { type: "result", model_usage_since_last_result: { m: { inputTokens: 1, costUSD: 0.1 } } },
    ],
    novel: (subtype) => ({ type: "system", subtype }),
  },
  codex: {
    start: new Map(),
    step(message, known) {
      const { signals, subagents } = followSubagents(message, known);
      return [[...signals, ...codex.normalise(message), codex.spentBy(message, "m")], subagents];
    },
    say: (pieces) => [
      ...pieces.map((delta) => ({ method: "item/agentMessage/delta", params: { delta } })),
      item("completed", { type: "agentMessage", text: pieces.join("") }),
    ],
    call: (id, command, aggregatedOutput) => [
      item("started", { type: "commandExecution", id, command }),
      item("completed", { type: "commandExecution", id, command, aggregatedOutput }),
    ],
    others: [
      item("completed", {
        type: "fileChange",
        status: "completed",
        changes: [{ path: "a", kind: { move_path: "b" } }],
      }),
      item("completed", { type: "mcpToolCall", result: { content: [{ type: "text", text: "x" }] } }),
      item("completed", { type: "webSearch", query: "q" }),
      item("completed", { type: "reasoning", summary: ["a"] }),
      item("completed", { type: "collabAgentToolCall", tool: "spawnAgent", receiverThreadIds: ["t"] }),
      { method: "turn/completed", params: { threadId: "t", turn: { status: "failed" } }, inputTokens: 1 },
      { method: "turn/plan/updated", params: { plan: [{ step: "a", status: "inProgress" }] } },
      { method: "error", params: { willRetry: true, error: { message: "x" } } },
    ],
    novel: (method) => ({ method }),
  },
  pi: {
    start: pi.PI_START,
    step: (message, state) => Object.values(pi.normalise(message, state, "/")),
    say: (pieces) => [
      ...pieces.map((delta) => piUpdate({ type: "text_delta", delta })),
      piUpdate({ type: "text_end", content: pieces.join("") }),
    ],
    call: (toolCallId, command, text) => [
      { type: "tool_execution_start", toolCallId, toolName: "bash", args: { command } },
      { type: "tool_execution_end", toolCallId, result: { content: [{ type: "text", text }] } },
    ],
    others: [
      {
        type: "message_end",
        message: { role: "assistant", stopReason: "error", errorMessage: "429 {}", usage: tokens },
      },
      { type: "tool_execution_start", toolCallId: "a", toolName: "write", args: { path: "p" } },
      { type: "tool_execution_start", toolName: "update_plan", args: { plan: [{ step: "a", status: "pending" }] } },
      { type: "compaction_end", result: { usage: tokens } },
      { type: "auto_retry_start", errorMessage: '{"error":{"code":503,"message":"x"}}' },
    ],
    novel: (type) => ({ type }),
  },
  acp: {
    start: acp.ACP_START,
    step: (message, state) => Object.values(acp.normalise(message, state)),
    say: (pieces) => pieces.map((text) => ({ sessionUpdate: "agent_message_chunk", content: { type: "text", text } })),
    call: (toolCallId, command, text) => [
      { sessionUpdate: "tool_call", toolCallId, kind: "execute", status: "pending", rawInput: {} },
      { sessionUpdate: "tool_call_update", toolCallId, status: "in_progress", rawInput: { command } },
      { sessionUpdate: "tool_call_update", toolCallId, status: "completed", content: [{ content: { text } }] },
    ],
    others: [
      { sessionUpdate: "agent_thought_chunk", content: { text: "x" } },
      { sessionUpdate: "plan", entries: [{ content: "a", status: "completed" }] },
      { sessionUpdate: "tool_call", kind: "edit", status: "completed", content: [{ type: "diff", path: "p" }] },
      { sessionUpdate: "tool_call", status: "failed", rawInput: { subagent_type: "x", todos: [{ content: "a" }] } },
      { sessionUpdate: "notice", title: "x" },
    ],
    novel: (sessionUpdate) => ({ sessionUpdate }),
  },
  amp: {
    start: new Map(),
    step(message, known) {
      const { signals, calls } = amp.normalise(message, known);
      return [signals, calls];
    },
    say: (pieces) => [blockLine("assistant", { type: "text", text: pieces.join("") })],
    call: (id, cmd, content) => [
      blockLine("assistant", { type: "tool_use", id, name: "Bash", input: { cmd } }),
      blockLine("user", { type: "tool_result", tool_use_id: id, content }),
    ],
    others: [
      ...["edit_file", "Task", "handoff", "todo_write"].map((name) =>
        blockLine("assistant", { type: "tool_use", id: "a", name, input: { path: "p", todos: [{ content: "a" }] } }),
      ),
      blockLine("assistant", { type: "thinking", thinking: "x" }),
      { type: "result", is_error: true, error: "x" },
    ],
    novel: (type) => ({ type }),
  },
};

function frozen(value) {
  if (typeof value === "object" && value !== null) Object.values(Object.freeze(value)).forEach(frozen);
  return value;
}

async function play({ start, step }, messages) {
  const sink = recordingSink();
  const turn = new LiveTurn(sink);
  messages.reduce((state, message) => {
    const [signals, next] = step(frozen(message), state);
    expect(step(message, state)).toEqual([signals, next]);
    turn.report(signals);
    return next;
  }, start);
  turn.end({ status: "completed" });
  return { ...sink, ...(await turn.outcome) };
}

function expectWellFormed({ events, total }) {
  for (const event of events) harnessEvent.parse(event);
  usage.optional().parse(total);
  const ids = toolCalls(events).map(({ id }) => id);
  expect(new Set(ids.filter(Boolean)).size).toBe(ids.length);
  expect(
    toolResults(events)
      .map(({ tool_use_id }) => tool_use_id)
      .sort(),
  ).toEqual(ids.sort());
}

const word = fc.string({ unit: "grapheme", minLength: 1 }).filter((text) => text.trim() !== "");
const pieces = fc.array(word, { minLength: 1, maxLength: 4 });
const rounds = fc.array(fc.record({ pieces, id: fc.constantFrom("", "a", "b"), command: word, output: word }), {
  maxLength: 4,
});

describe.each(Object.entries(FORMATS))("%s", (_, format) => {
  test("any conversation comes out whole, with an id for each call, and its last words as the answer", () =>
    fc.assert(
      fc.asyncProperty(rounds, pieces, async (steps, last) => {
        const lines = steps.flatMap((s) => [...format.say(s.pieces), ...format.call(s.id, s.command, s.output)]);
        const turn = await play(format, [...lines, ...format.say(last)]);

        expectWellFormed(turn);
        expect(texts(turn.events)).toEqual([...steps.map((s) => s.pieces.join("")), last.join("")]);
        expect(joined(turn.events, "text_delta")).toBe(texts(turn.events).join(""));
        expect(toolCalls(turn.events)).toMatchObject(steps.map((s) => ({ kind: "shell", title: s.command })));
        expect(toolResults(turn.events)).toMatchObject(steps.map((s) => ({ content: s.output, is_error: false })));
        expect(turn.text).toBe(last.join(""));
      }),
      SEEDED,
    ));

  test("damaged lines in any order still give valid, paired events", () => {
    const known = [...format.say(["x"]), ...format.call("a", "ls", "x"), ...format.others];
    const lines = fc.array(fc.oneof(...known.map(damaged)), { maxLength: 30, size: "max" });
    return fc.assert(
      fc.asyncProperty(lines, async (messages) => expectWellFormed(await play(format, messages))),
      SEEDED,
    );
  });

  test("a line of an unknown type is passed on, and changes nothing else", () =>
    fc.assert(
      fc.asyncProperty(fc.stringMatching(/^novel\.\w*$/), fc.nat(3), async (type, at) => {
        const turn = await play(format, format.say(["a", "b"]).toSpliced(at, 0, format.novel(type)));

        expect(ofType(turn.events, "unknown")).toEqual([{ type: "unknown", raw: format.novel(type) }]);
        expect(turn.text).toBe("ab");
      }),
      SEEDED,
    ));
});

test("text that is cut short is still given whole, and a call without a result gets one", async () => {
  const { events } = await play(FORMATS.codex, [FORMATS.codex.call("a", "ls")[0], FORMATS.codex.say(["Half"])[0]]);

  expect(texts(events)).toEqual(["Half"]);
  expect(toolResults(events)).toMatchObject([{ tool_use_id: "a" }]);
});

test.each([
  ["unauthorized", "auth"],
  ["usageLimitExceeded", "rate_limit"],
  [{ responseTooManyFailedAttempts: { httpStatusCode: 429 } }, "rate_limit"],
  ["serverOverloaded", "overload"],
  ["contextWindowExceeded", "other"],
])("Codex's error %j is classed as %s", (codexErrorInfo, errorClass) => {
  expect(codex.endingOf({ status: "failed", error: { message: "No.", codexErrorInfo } })).toMatchObject({ errorClass });
});

describe("opencode's server", () => {
  const session = { id: "s", model: "anthropic/claude" };
  const retry = (status) => ({ type: "session.status", properties: { status: { type: "retry", ...status } } });

  test("damaged events still give valid ones", () => {
    const known = [
      retry({ attempt: 1, message: "x", next: 1 }),
      { type: "session.error", properties: { sessionID: "s", error: { data: { statusCode: 401 } } } },
      { type: "message.part.updated", properties: { part: { type: "step-finish", tokens, cost: 0.1 } } },
    ];
    const format = { step: (event) => [opencode.normalise(event, session, 0).signals ?? [], null] };
    const events = fc.array(fc.oneof(...known.map(damaged)));
    return fc.assert(
      fc.asyncProperty(events, async (messages) => expectWellFormed(await play(format, messages))),
      SEEDED,
    );
  });

  const retried = { signals: [{ type: "aside" }, { subtype: "retry" }] };

  test.each([
    [1, "Overloaded", retried],
    [2, "Overloaded", retried],
    [3, "Overloaded", { giveUp: { status: "failed", errorClass: "overload", text: "Overloaded" } }],
    [3, "Too many requests", { giveUp: { status: "failed", errorClass: "rate_limit" } }],
  ])("two retries are allowed (retry %i, after %j)", (attempt, message, news) => {
    expect(opencode.normalise(retry({ attempt, message, next: 1000 }), session, 0)).toMatchObject(news);
  });

  test("a long wait for a retry is not sat out", () => {
    const { giveUp } = opencode.normalise(
      retry({ attempt: 1, message: "Rate limit reached", next: 3_600_000 }),
      session,
      0,
    );
    expect(giveUp).toMatchObject({ errorClass: "rate_limit" });
  });
});
