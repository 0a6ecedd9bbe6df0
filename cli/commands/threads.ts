import { type Command, InvalidArgumentError } from "commander";
import type { ThreadStatus } from "../../protocol/api/conversations.ts";
import { localTime, oneLine, table } from "../terminal.ts";

interface Options {
  prefix?: string;
  active?: boolean;
  limit: number;
  json?: boolean;
}

const PAGE_SIZE = 100;

export function register(program: Command): void {
  program
    .command("threads")
    .description("list threads, the most recently used first")
    .option("--prefix <text>", "only keys that start with this, such as slack:")
    .option("--active", "leave out released threads")
    .option("--limit <count>", "how many to show", parseCount, 20)
    .option("--json", "print JSON")
    .action(list);
}

function parseCount(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("It must be a whole number, from 1.");
  return Number(text);
}

async function list({ prefix, active, limit, json }: Options): Promise<void> {
  const { client } = (await import("../connect.ts")).connect();
  const threads: ThreadStatus[] = [];
  let cursor: string | undefined;
  do {
    const page = await client.threads({ prefix, active, cursor, limit: Math.min(PAGE_SIZE, limit - threads.length) });
    threads.push(...page.threads);
    cursor = (page.has_more && page.cursor) || undefined;
  } while (cursor && threads.length < limit);

  if (json) return console.log(JSON.stringify(threads, null, 2));
  if (threads.length === 0) return console.log("No threads.");
  const rows = threads.map(({ thread_key, status, harness, updated_at, title }) => [
    ...[thread_key, status, harness ?? ""],
    ...[localTime(updated_at), oneLine(title ?? "", 50)],
  ]);
  console.log(table(["THREAD", "STATUS", "HARNESS", "UPDATED", "TITLE"], rows));
  if (cursor) console.error("There are more: raise --limit to see them.");
}
