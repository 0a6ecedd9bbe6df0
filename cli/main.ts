#!/usr/bin/env node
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

/** The message is all that the reader needs, as with a full disk. Any other error is a bug, and gets its stack. */
function isExpected(error: unknown): error is Error {
  return error instanceof Error && (["SetupError", "ApiError"].includes(error.name) || "syscall" in error);
}

async function prepareNetwork(): Promise<void> {
  const { env } = (await import("./context.ts")).loadContext();
  await (await import("../api/base/upstreams/own-requests.ts")).useCompanyNetwork(env);
}

// Sandboxes and Postgres may run under other accounts. What is private gets its mode explicitly.
process.umask(0o022);

// A reader such as `head` may close the pipe early, which is no error.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
});

const program = new Command("bobbin").description(manifest.description).version(manifest.version);
for (const command of COMMANDS) command.register(program);

// The demo reads no settings. A command that needs the wrong ones reports them itself.
program.hook("preAction", async (_, command) => {
  if (command.name() !== "demo") await prepareNetwork().catch((error) => isExpected(error) || Promise.reject(error));
});
try {
  await program.parseAsync();
} catch (error) {
  console.error(isExpected(error) ? error.message : error);
  process.exit(1);
}
