#!/usr/bin/env node
import { noteOnBareName } from "./bare-name.ts";
import { createProgram } from "./program.ts";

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

const program = createProgram();

// The demo reads no settings. A command that needs the wrong ones reports them itself.
program.hook("preAction", async (_, command) => {
  const note = process.stderr.isTTY && noteOnBareName(command);
  if (note) console.error(note);
  if (command.name() !== "demo") await prepareNetwork().catch((error) => isExpected(error) || Promise.reject(error));
});
try {
  await program.parseAsync();
} catch (error) {
  console.error(isExpected(error) ? error.message : error);
  process.exit(1);
}
