import type { Command } from "commander";
import type { KeyInfo } from "../../protocol/api/keys.ts";
import type { BobbinClient } from "../../protocol/client.ts";
import { localTime, table } from "../terminal.ts";

const KEYS = "/admin/api-keys";

export function register(program: Command): void {
  const key = program.command("key").description("manage API keys");
  key.command("show").description("print the first key, which may do everything").action(show);
  key
    .command("create")
    .description("make a key and print it, this once")
    .argument("<name>", "who or what will use it")
    .option("--scopes <scopes>", "what it may do, separated by commas", "agent")
    .option("--own", "let it reach only the threads and runs that it starts, as suits a script")
    .action(create);
  key.command("list").description("list the keys in force").option("--json", "print JSON").action(list);
  key.command("revoke").description("revoke a key").argument("<id>", 'as shown by "bobbin key list"').action(revoke);
}

async function api(): Promise<BobbinClient> {
  return (await import("../connect.ts")).connect().client;
}

async function show(): Promise<void> {
  console.log((await import("../connect.ts")).connect().apiKey);
}

async function create(name: string, options: { scopes: string; own?: boolean }): Promise<void> {
  const body = { name, own: options.own, scopes: options.scopes.split(/[\s,]+/).filter(Boolean) };
  const { id, scopes, key } = await (await api()).request<KeyInfo & { key: string }>("POST", KEYS, { body });
  console.error(`Made ${id}, with the scopes ${scopes.join(", ")}. It cannot be shown again.`);
  console.log(key);
}

async function list({ json }: { json?: boolean }): Promise<void> {
  const { keys } = await (await api()).request<{ keys: KeyInfo[] }>("GET", KEYS);
  const rows = keys.map(({ id, name, scopes, own, created_at }) => [
    id,
    name,
    scopes.join(",") + (own ? " (own)" : ""),
    localTime(created_at),
  ]);
  console.log(json ? JSON.stringify(keys, null, 2) : table(["ID", "NAME", "SCOPES", "CREATED"], rows));
}

async function revoke(id: string): Promise<void> {
  await (await api()).request("DELETE", `${KEYS}/${encodeURIComponent(id)}`);
  console.log(`Revoked ${id}.`);
}
