import { type Command, Option } from "commander";
import type { Memory, MemoryScope } from "../../protocol/api/memories.ts";
import type { BobbinClient } from "../../protocol/client.ts";
import { localTime, table } from "../terminal.ts";

interface Whose {
  channel?: string;
  user?: string;
  team?: boolean;
}

const ID = 'as shown by "bobbin memory list"';

export function register(program: Command): void {
  const memory = program.command("memory").description("see and edit the notes that the agent remembers");
  withWhose(memory.command("list", { isDefault: true }))
    .description("list the notes, newest first")
    .option("--json", "print JSON")
    .action(list);
  withWhose(memory.command("add")).description("save a note").argument("<text>", "one fact").action(add);
  memory.command("edit").description("reword a note").argument("<id>", ID).argument("<text>", "one fact").action(edit);
  memory.command("forget").description("erase a note").argument("<id>", ID).action(forget);
}

function withWhose(command: Command): Command {
  return command
    .addOption(new Option("--channel <id>", "a channel's notes").conflicts(["user", "team"]))
    .addOption(new Option("--user <id>", "a person's own notes").conflicts("team"))
    .option("--team", "the team's notes");
}

function scopeOf({ channel, user, team }: Whose): { scope?: MemoryScope; scope_id?: string } {
  if (channel !== undefined) return { scope: "channel", scope_id: channel };
  if (user !== undefined) return { scope: "me", scope_id: user };
  return team ? { scope: "team" } : {};
}

async function api(): Promise<BobbinClient["memories"]> {
  return (await import("../connect.ts")).connect().client.memories;
}

async function list(options: Whose & { json?: boolean }): Promise<void> {
  const memories = await api();
  const notes: Memory[] = [];
  let cursor: string | undefined;
  do {
    const page = await memories.list({ ...scopeOf(options), cursor });
    notes.push(...page.memories);
    cursor = page.cursor ?? undefined;
  } while (cursor);
  if (options.json) return console.log(JSON.stringify(notes, null, 2));
  const rows = notes.map((note) => [
    note.id,
    note.scope_id ?? "team",
    note.author,
    localTime(note.updated_at),
    note.text,
  ]);
  console.log(rows.length > 0 ? table(["ID", "FOR", "BY", "SAVED", "NOTE"], rows) : "Nothing is remembered.");
}

async function add(text: string, options: Whose, command: Command): Promise<void> {
  const whose = scopeOf(options);
  if (!whose.scope) command.error("Say whose note it is, with --channel, --user or --team.");
  console.log((await (await api()).save({ text, ...whose })).id);
}

async function edit(id: string, text: string): Promise<void> {
  await (await api()).edit(id, { text });
  console.log(`Changed ${id}.`);
}

async function forget(id: string): Promise<void> {
  await (await api()).forget(id);
  console.log(`Forgot ${id}.`);
}
