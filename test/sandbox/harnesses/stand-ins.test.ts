import { join } from "node:path";
import { harnessPrefix } from "../../../api/backends/harness-installer.ts";
import { harnessCommand } from "../../../protocol/runner/harnesses.ts";
import { SANDBOX } from "../../../protocol/runner/sandbox.ts";
import { describeContract } from "./contract.ts";
import { SKILL, useRig } from "./rig.ts";
import { installStandIn } from "./stand-ins/install.ts";

const rig = useRig(async ({ folder, overlay, model }) => {
  await installStandIn("amp", harnessCommand("amp", harnessPrefix(folder, "amp"))[0]);
  // A skill's files are the one way into a sandbox that needs no rights on the host.
  await installStandIn("acp-agent", join(overlay, "skills", SKILL, "agent.mjs"));
  return {
    BOBBIN_CACHE_DIR: folder,
    BOBBIN_EGRESS_ROUTES: `ampcode.com=${model.url}`,
    BOBBIN_ACP_AGENTS: `added=node ${SANDBOX.home}/.agents/skills/${SKILL}/agent.mjs`,
  };
});

describeContract(rig, {
  harness: "amp",
  saved: ".stand-in",
  key: "AMP_API_KEY",
  model: "high",
  images: false,
  restarts: true,
  steers: true,
  program: /^\S*node \S+\/amp /,
  plan: (content) => ({ tool: "todo_write", args: { todos: [{ content, status: "in-progress" }] } }),
  write: (path) => ({ tool: "create_file", args: { path, content: "hello" } }),
  delegate: (prompt) => [{ tool: "Task", args: { description: "Look", prompt } }],
});

describeContract(rig, {
  harness: "added",
  saved: ".stand-in",
  key: "ANTHROPIC_API_KEY",
  model: "large",
  images: true,
  steers: false,
  program: /^\S*node \S+\/agent\.mjs/,
  plan: (content) => ({ tool: "plan", args: { entries: [{ content, status: "in_progress", priority: "high" }] } }),
  write: (path) => ({ tool: "write", args: { path, content: "hello" } }),
});
