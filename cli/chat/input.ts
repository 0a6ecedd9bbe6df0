import { createInterface } from "node:readline";

/** The lines of one paste arrive within this time of each other. */
const PASTE_MS = 30;

/** What the person types, a message at a time. From a pipe, each line is one. */
export async function* messages(): AsyncGenerator<string> {
  if (!process.stdin.isTTY)
    return yield* createInterface({ input: process.stdin, crlfDelay: Number.POSITIVE_INFINITY });
  const history: string[] = [];
  for (let message = await typed(history); message !== undefined; message = await typed(history)) yield message;
}

/** The terminal is let go between messages, so that Ctrl-C and a turn's own prompts work as they do in `ask`. */
function typed(history: string[]): Promise<string | undefined> {
  const reader = createInterface({ input: process.stdin, output: process.stderr, history, historySize: 500 });
  const lines: string[] = [];
  let quiet: NodeJS.Timeout | undefined;
  return new Promise((resolve) => {
    const finish = (message?: string): void => {
      clearTimeout(quiet);
      if (!message) process.stderr.write("\n");
      resolve(message);
      reader.off("close", finish);
      reader.close();
    };
    reader.on("line", (line) => {
      lines.push(line.replace(/\\$/, ""));
      clearTimeout(quiet);
      reader.setPrompt("");
      // A paste whose last line is unfinished waits for Enter.
      if (!line.endsWith("\\")) quiet = setTimeout(() => reader.line === "" && finish(lines.join("\n")), PASTE_MS);
    });
    reader.on("SIGINT", () => {
      finish(reader.line || lines.length > 0 ? "" : undefined);
    });
    reader.on("close", finish);
    process.stderr.write("\n");
    reader.setPrompt("> ");
    reader.prompt();
  });
}
