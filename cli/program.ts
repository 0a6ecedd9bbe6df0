import { Command } from "commander";
import manifest from "../package.json" with { type: "json" };
import * as ask from "./commands/ask.ts";
import * as backup from "./commands/backup.ts";
import * as budget from "./commands/budget.ts";
import * as chat from "./commands/chat.ts";
import * as demo from "./commands/demo.ts";
import * as doctor from "./commands/doctor.ts";
import * as env from "./commands/env.ts";
import * as github from "./commands/github.ts";
import * as harness from "./commands/harness.ts";
import * as init from "./commands/init.ts";
import * as key from "./commands/key.ts";
import * as memory from "./commands/memory.ts";
import * as rules from "./commands/rules.ts";
import * as secret from "./commands/secret.ts";
import * as service from "./commands/service.ts";
import * as slack from "./commands/slack.ts";
import * as start from "./commands/start.ts";
import * as status from "./commands/status.ts";
import * as stop from "./commands/stop.ts";
import * as threads from "./commands/threads.ts";
import * as tool from "./commands/tool.ts";
import * as workflow from "./commands/workflow.ts";

const COMMANDS = [
  init,
  start,
  stop,
  status,
  service,
  backup,
  demo,
  ask,
  chat,
  threads,
  env,
  tool,
  workflow,
  doctor,
  rules,
  secret,
  key,
  budget,
  memory,
  harness,
  slack,
  github,
];

export function createProgram(): Command {
  const program = new Command("bobbin").description(manifest.description).version(manifest.version);
  for (const command of COMMANDS) command.register(program);
  return program;
}
