// Amp's command line and stream-json as its help and documentation describe them, on the scripted model.
import { randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { parseArgs } from "node:util";
import { askModel, load, runShell, save, skillNames, write } from "./agent-loop.mjs";

const FLAGS = "version execute stream-json stream-json-thinking stream-json-input no-ide no-archive-after-execute";
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { mode: { type: "string" }, ...Object.fromEntries(FLAGS.split(" ").map((f) => [f, { type: "boolean" }])) },
});
const [, verb, threadId] = positionals;
const session_id = threadId ?? `T-${randomUUID()}`;
const messages = threadId ? load(threadId) : [];

function die(message) {
  console.error(`Error: ${message}`);
  process.exit(1);
}

if (!messages) die(`Thread ${threadId} not found`);
if (values.version || verb === "markdown") process.exit(0);
if (!values.execute || !values["stream-json"]) die("--stream-json-input requires --execute and --stream-json");
const config = (name) => readFileSync(`${process.env.HOME}/.config/amp/${name}`, "utf8");
if (!JSON.parse(config("settings.json"))["amp.dangerouslyAllowAll"]) die("A tool requires user approval");

const emit = (type, message, parent_tool_use_id = null) => write({ type, message, parent_tool_use_id, session_id });

const TOOLS = {
  Bash: ({ cmd }) => runShell(cmd),
  create_file: ({ path, content }) => writeFileSync(path, content) ?? "Created.",
  todo_write: () => "Noted.",
  async Task({ prompt }, id) {
    const reply = await ask([{ role: "user", content: prompt }]);
    emit("assistant", reply, id);
    return reply.content[0].text;
  },
  handoff({ goal }) {
    const newThreadID = `T-${randomUUID()}`;
    save(newThreadID, [{ role: "user", content: goal }]);
    return JSON.stringify({ success: true, newThreadID });
  },
};

function ask(conversation) {
  return askModel({
    url: process.env.AMP_URL ?? "https://ampcode.com/api/provider/anthropic",
    key: process.env.AMP_API_KEY,
    model: values.mode,
    system: `${config("AGENTS.md")} ${skillNames()}`,
    messages: conversation,
    tools: Object.keys(TOOLS),
  });
}

function add(role, message) {
  messages.push({ role, content: message.content });
  save(session_id, messages);
  emit(role, message);
}

async function run({ name, input, id }) {
  try {
    return { content: await TOOLS[name](input, id), is_error: false };
  } catch ({ message }) {
    return { content: message, is_error: true };
  }
}

const queue = [];

async function answer() {
  for (;;) {
    const reply = await ask(messages);
    const call = reply.content.find(({ type }) => type === "tool_use");
    if (call?.name === "Bash") call.input = { cmd: call.input.command };
    add("assistant", { ...reply, model: undefined });
    if (!call) return;
    add("user", { role: "user", content: [{ type: "tool_result", tool_use_id: call.id, ...(await run(call)) }] });
    // The old thread signs off straight after a handoff.
    if (call.name === "handoff") {
      return add("assistant", { content: [{ type: "text", text: "I handed this off." }], stop_reason: "end_turn" });
    }
    while (queue[0]?.steer) add("user", queue.shift().message);
  }
}

async function drain() {
  while (queue.length > 0) {
    add("user", queue.shift().message);
    await answer();
  }
}

function fail({ message }) {
  if (message.startsWith("401")) die("Invalid or missing API key.");
  write({ type: "result", subtype: "error_during_execution", is_error: true, error: message, session_id });
  process.exit(1);
}

console.log("A line that is not JSON");
write({ type: "system", subtype: "init", cwd: process.cwd(), session_id, tools: Object.keys(TOOLS), mcp_servers: [] });
let work = Promise.resolve();
for await (const line of createInterface({ input: process.stdin })) {
  queue.push(JSON.parse(line));
  work = work.then(drain).catch(fail);
}
await work;
// It gives a result only once its input has closed.
write({ type: "result", subtype: "success", is_error: false, result: messages.at(-1).content[0].text, session_id });
