// An ACP agent on the scripted model that does what opencode does not: it asks permission, replays a loaded session,
// sends plans, and talks between turns. The protocol's own SDK checks each request against the schema.
import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { Readable, Writable } from "node:stream";
import { agent, ndJsonStream, RequestError } from "@agentclientprotocol/sdk";
import { askModel, load, runShell, save, skillNames } from "./agent-loop.mjs";

let [sessionId, messages, model, running] = ["", [], "default", new AbortController()];
const update = (sessionUpdate, fields) =>
  client.notify("session/update", { sessionId, update: { sessionUpdate, ...fields } });
const say = (text, kind = "agent_message_chunk") => update(kind, { content: { type: "text", text } });
const configOptions = () => [
  { id: "llm", name: "Model", category: "model", type: "select", currentValue: model, options: [] },
];

async function runTool({ id: toolCallId, name, input }) {
  if (name === "plan") return update("plan", input).then(() => "Noted.");
  const kind = name === "shell" ? "execute" : "edit";
  await update("tool_call", { toolCallId, title: name, kind, status: "pending", rawInput: input });
  const options = ["reject_once", "allow_once"].map((optionId) => ({ optionId, name: optionId, kind: optionId }));
  const { outcome } = await client.request("session/request_permission", {
    sessionId,
    toolCall: { toolCallId },
    options,
  });
  if (outcome.optionId !== "allow_once") return "Refused.";
  await update("tool_call_update", { toolCallId, status: "in_progress" });
  const text = name === "shell" ? await runShell(input.command, running.signal) : "Written.";
  const content = [{ type: "content", content: { type: "text", text } }];
  if (name === "write") {
    writeFileSync(input.path, input.content);
    content.push({ type: "diff", path: resolve(input.path), oldText: null, newText: input.content });
  }
  await update("tool_call_update", { toolCallId, status: "completed", content });
  return text;
}

async function answer(usage) {
  const reply = await askModel({
    url: "https://api.anthropic.com",
    key: process.env.ANTHROPIC_API_KEY,
    model,
    system: skillNames(),
    messages,
    tools: ["shell", "write", "plan"],
    signal: running.signal,
  });
  usage.inputTokens += reply.usage.input_tokens;
  usage.outputTokens += reply.usage.output_tokens;
  usage.cachedReadTokens += reply.usage.cache_read_input_tokens;
  messages.push({ role: "assistant", content: reply.content });
  for (const block of reply.content) {
    if (block.type === "thinking")
      for (const word of block.thinking.split(/(?= )/)) await say(word, "agent_thought_chunk");
    if (block.type === "text") await say(block.text);
    if (block.type !== "tool_use") continue;
    const content = await runTool(block).catch(({ message }) =>
      update("tool_call_update", { toolCallId: block.id, status: "failed" }).then(() => message),
    );
    messages.push({ role: "user", content: [{ type: "tool_result", content }] });
    if (!running.signal.aborted) await answer(usage);
  }
}

const REQUESTS = {
  initialize: () => ({
    protocolVersion: 1,
    agentCapabilities: { loadSession: true, promptCapabilities: { image: true } },
  }),
  "session/new"({ mcpServers }) {
    if (mcpServers.length > 0) throw RequestError.invalidParams("This agent takes no MCP server over HTTP");
    sessionId = randomUUID();
    return { sessionId, configOptions: configOptions() };
  },
  async "session/load"(params) {
    if (!load(params.sessionId)) throw RequestError.resourceNotFound(params.sessionId);
    [sessionId, messages] = [params.sessionId, load(params.sessionId)];
    await say("Something that was said long ago.");
    return { configOptions: configOptions() };
  },
  "session/set_config_option"({ value }) {
    model = value;
    return { configOptions: configOptions() };
  },
  async "session/prompt"({ prompt }) {
    running = new AbortController();
    messages.push({ role: "user", content: prompt });
    const usage = { inputTokens: 0, outputTokens: 0, cachedReadTokens: 0, totalTokens: 0 };
    await answer(usage).catch(({ message }) => {
      if (!running.signal.aborted) throw new RequestError(-32603, "Internal error", { details: `status ${message}` });
    });
    save(sessionId, messages);
    setImmediate(() => say("Something that nobody asked for."));
    return { stopReason: running.signal.aborted ? "cancelled" : "end_turn", usage };
  },
};

console.log("A line that is not JSON");
const app = agent({ name: "stand-in" }).onNotification("session/cancel", () => running.abort());
for (const [method, handle] of Object.entries(REQUESTS)) app.onRequest(method, ({ params }) => handle(params));
const { client } = app.connect(ndJsonStream(Writable.toWeb(process.stdout), Readable.toWeb(process.stdin)));
