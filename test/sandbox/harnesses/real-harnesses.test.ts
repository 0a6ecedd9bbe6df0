import { beforeAll, expect, test } from "vitest";
import { describeContract } from "./contract.ts";
import { sentIn } from "./cued-model.ts";
import { INSTRUCTION, PERSONA, SKILL, useRig } from "./rig.ts";

const LOOM = `import { defineTool, z } from "bobbin/sdk";
const input = z.object({ yarn: z.string() });
const weave = { description: "Makes cloth", input, readOnly: true, run: ({ yarn }) => yarn + " cloth" };
export default defineTool({ description: "A loom", methods: { weave } });`;

const rig = useRig((rig) => rig.addToOverlay("tools/loom/tool.ts", LOOM));
// A harness lists tools once, as it starts, and the list leaves out one that is slow to load.
beforeAll(() => rig.api("GET", "/tools/loom"));

const code = (call, input) => ({ tool: "exec", source: `text(await tools.${call}(${JSON.stringify(input)}))` });
const questions = (question, labels) => ({
  questions: [
    { question, header: "Choice", multiSelect: false, options: labels.map((label) => ({ label, description: "" })) },
  ],
});
const onClaude = {
  key: "ANTHROPIC_API_KEY",
  model: "claude-sonnet-5-5",
  priced: true,
  images: true,
  steers: true,
  weave: (args) => ({ tool: "weave", args }),
};

const SUBJECTS = [
  {
    ...onClaude,
    harness: "claude-code",
    saved: ".claude/projects",
    program: /^\S+\/claude --print/,
    slashCommand: "/clear",
    ask: (...question) => ({ tool: "AskUserQuestion", args: questions(...question) }),
    plan: (content) => ({ tool: "TodoWrite", args: { todos: [{ content, status: "in_progress", activeForm: "x" }] } }),
    write: (file_path) => ({ tool: "Write", args: { file_path, content: "hello" } }),
    edit: (file_path, old_string, new_string) => ({ tool: "Edit", args: { file_path, old_string, new_string } }),
    delegate: (prompt) => [{ tool: "Agent", args: { description: "Look", prompt } }],
  },
  {
    harness: "codex",
    saved: ".codex/sessions",
    ask: (title, options) => ({ tool: "request_user_input_async", args: { questions: [{ title, options }] } }),
    warn: (message) => ({ tool: "send_message_to_user_async", args: { message } }),
    abandon: (message) => ({ tool: "spawn_agent", args: { task_name: "slow", message, fork_turns: "none" } }),
    key: "OPENAI_API_KEY",
    model: "gpt-6-sol",
    priced: true,
    images: true,
    steers: true,
    program: /^\S+\/codex app-server/,
    weave: (args) => code("mcp__bobbin__loom__weave", args),
    plan: (step) => code("update_plan", { plan: [{ step, status: "in_progress" }] }),
    write: (path) => code("apply_patch", `*** Begin Patch\n*** Add File: ${path}\n+hello\n*** End Patch`),
    edit: (path, old, fresh) =>
      code("apply_patch", `*** Begin Patch\n*** Update File: ${path}\n@@\n-${old}\n+${fresh}\n*** End Patch`),
    delegate: (message) => [
      { tool: "spawn_agent", args: { task_name: "look", message, fork_turns: "none" } },
      { tool: "wait_agent" },
    ],
  },
  {
    ...onClaude,
    harness: "pi-mono",
    saved: ".pi/agent/sessions",
    program: /^pi\b/,
    slashCommand: "/mcp",
    plan: (step) => ({ tool: "update_plan", args: { plan: [{ step, status: "in_progress" }] } }),
    write: (path) => ({ tool: "write", args: { path, content: "hello" } }),
    edit: (path, oldText, newText) => ({ tool: "edit", args: { path, edits: [{ oldText, newText }] } }),
  },
  {
    ...onClaude,
    harness: "opencode",
    saved: ".local/share/opencode",
    ask: (...question) => ({ tool: "question", args: questions(...question) }),
    program: /^\S+\/opencode acp/,
    plan: (content) => ({ tool: "todowrite", args: { todos: [{ content, status: "in_progress", priority: "high" }] } }),
    write: (filePath) => ({ tool: "write", args: { filePath, content: "hello" } }),
    edit: (filePath, oldString, newString) => ({ tool: "edit", args: { filePath, oldString, newString } }),
    delegate: (prompt) => [{ tool: "task", args: { description: "Look", prompt, subagent_type: "general" } }],
  },
];

for (const subject of SUBJECTS) describeContract(rig, { ...subject, isReal: true });

test("one thread passes through all four with its file, goal and conversation, and none dirties the checkout", async () => {
  const { client } = rig.bobbin;
  const names = SUBJECTS.map(({ harness }) => harness);
  const switchTo = (harness) =>
    client.spawn({ thread_key: "relay", harness, repo: "acme/relay", persona_id: PERSONA.id });
  const seen = [];
  const legs = names.flatMap((name, leg) => [
    { shell: `echo ${name} >> log; echo "[$(git status --short --ignored)]" $(cat log)` },
    async (call) => {
      seen.push({ output: call.result, sent: sentIn(call) });
      if (leg === names.length - 1) return { shell: "call goal met Relayed" };
      await client.release("relay");
      await switchTo(names[leg + 1]);
      return { text: `${name} was here.` };
    },
  ]);
  const objective = rig.model.cue(...legs, { text: "Home." }).text;
  rig.git.createRepository("acme/relay");
  await switchTo(names[0]);
  await client.setGoal("relay", { objective });

  await expect
    .poll(async () => (await client.goal("relay")).status, { timeout: 170_000, interval: 250 })
    .not.toBe("active");
  expect(await client.goal("relay")).toMatchObject({ status: "met", turns: 4 });
  expect(seen).toHaveLength(4);
  for (const [leg, { output, sent }] of seen.entries()) {
    expect(output).toContain(`[?? log] ${names.slice(0, leg + 1).join(" ")}`);
    expect(sent).toContain(`${INSTRUCTION}\\n\\n${PERSONA.prompt}`);
    expect(sent).toContain(SKILL);
    expect(sent).toContain(`turn ${leg + 1} of at most 10 toward the thread's goal`);
    for (const earlier of names.slice(0, leg)) expect(sent).toContain(`${earlier} was here.`);
  }
}, 180_000);
