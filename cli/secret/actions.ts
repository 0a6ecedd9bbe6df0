import { createReadStream } from "node:fs";
import type { z } from "zod";
import { parseLoginFile, USE_A_KEY } from "../../api/secrets/oauth/logins.ts";
import { describeIssues } from "../../lib/errors.ts";
import { SetupError } from "../../lib/settings.ts";
import * as config from "../../protocol/api/config.ts";
import { connect } from "../connect.ts";
import { BOBBIN } from "../invocation.ts";
import { readText, readValue } from "./read-value.ts";

type ScopeOptions = Partial<Record<config.ConfigScope, string>>;
type Place = { scope: config.ConfigScope; scopeId?: string };
type Saved = z.infer<typeof config.configSavedReply>;
type Listing = z.infer<typeof config.configListReply>;

export async function setSecret(
  key: string,
  options: ScopeOptions & { plain?: boolean },
  hasMoreArguments: boolean,
): Promise<void> {
  if (hasMoreArguments || !/^\w+$/.test(key)) {
    throw new SetupError(
      "Give only the name, such as ANTHROPIC_API_KEY. The value is then asked for, or read from stdin.",
    );
  }
  const address = addressOf(key, options);
  const { client } = connect();
  const value = await readValue(key);
  if (!value.trim()) throw new SetupError("The value is empty, so nothing was stored.");
  const body = { ...address, value, isSecret: options.plain ? false : undefined };
  const saved = await client.request<Saved>("PUT", "/api/config", { body });
  console.log(
    `Stored ${key} for ${describe({ ...address, scopeId: saved.scopeId ?? undefined })}${saved.isSecret ? "" : ", as a plain setting"}.`,
  );
  if (saved.isSecret && !saved.declared) {
    console.error(
      `Nothing uses ${key} yet. Check the spelling, or declare it in egress.yaml or a tool. A webhook's signing secret needs no declaring.`,
    );
  }
}

export async function listSecrets(options: ScopeOptions & { json?: boolean }): Promise<void> {
  const place = placeOf(options);
  const query = place.scope === "global" ? {} : place;
  const listing = await connect().client.request<Listing>("GET", "/api/config", { query });
  if (options.json) return console.log(JSON.stringify(listing, null, 2));
  const note = (needsLogin: boolean, otherwise = ""): string => (needsLogin ? "NEEDS A NEW LOGIN" : otherwise);
  const rows = [
    ...listing.configs.map(({ key, scope, scopeId, updatedAt, needsLogin, value }) => [
      key,
      scopeId ? `${scope} ${scopeId}` : scope,
      updatedAt.replace(/T(\d+:\d+).*/, " $1 UTC"),
      note(needsLogin, value && `= ${JSON.stringify(value)}`),
    ]),
    ...listing.environment.map(({ key, needsLogin }) => [key, "environment", "", note(needsLogin)]),
  ];
  if (rows.length === 0) return console.log(`No secrets. Add one with: ${BOBBIN} secret set NAME`);
  rows.unshift(["NAME", "SCOPE", "UPDATED", ""]);
  const widths = [0, 1, 2].map((column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  const padded = (cell: string, column: number): string => cell.padEnd(widths[column] ?? 0);
  for (const row of rows) console.log(row.map(padded).join("  ").trimEnd());
}

export async function removeSecret(key: string, options: ScopeOptions): Promise<void> {
  const address = addressOf(key, options);
  const { client } = connect();
  const { deleted } = await client.request<{ deleted: boolean }>("DELETE", "/api/config", { query: address });
  if (deleted) console.log(`Removed ${key} for ${describe(address)}.`);
  const { environment } = await client.request<Listing>("GET", "/api/config", { query: { key } });
  if (environment.length > 0) console.error(`${key} still has a value in Bobbin's environment or .env file.`);
  if (!deleted) throw new SetupError(`No ${key} is stored for ${describe(address)}. See: ${BOBBIN} secret list`);
}

export async function importLogin(file: string, options: ScopeOptions): Promise<void> {
  const login = parseLoginFile(await readText(file === "-" ? process.stdin : createReadStream(file), file));
  if (!login) {
    throw new SetupError(
      `${file} holds no login with a refresh token. Name Claude Code's .credentials.json or Codex's auth.json. ` +
        'For an API key, use "bobbin secret set".',
    );
  }
  const address = addressOf(login.name, options);
  await connect().client.request("PUT", "/api/config", { body: { ...address, value: login.text } });
  console.log(`Imported the ${login.harness} login as ${login.name} for ${describe(address)}.`);
  console.error(
    `Warning: the original must no longer be used. Bobbin refreshes this login now, and a refresh by ${login.harness} ` +
      `would end it for both. Delete ${file === "-" ? "the file" : file} without logging out, then log in afresh there.`,
  );
  console.error(USE_A_KEY);
}

export async function rotateVaultKey(): Promise<void> {
  const { client } = connect();
  const reply = await client.request<z.infer<typeof config.keyRotatedReply>>("POST", "/admin/rotate-vault-key");
  console.log(`The vault has a new key (values encrypted again: ${reply.resealed}).\n${reply.next_step}`);
}

function placeOf(options: ScopeOptions): Place {
  const scope = config.CONFIG_SCOPES.find((name) => options[name] !== undefined) ?? "global";
  return { scope, scopeId: options[scope] };
}

/** Checked here too, so that nobody types a value for a name that cannot be stored. */
function addressOf(key: string, options: ScopeOptions): Place & { key: string } {
  const address = { ...placeOf(options), key };
  const { error } = config.configAddress.safeParse(address);
  if (error) throw new SetupError(describeIssues(error));
  return address;
}

function describe({ scope, scopeId }: Place): string {
  return scopeId ? `${scope} ${scopeId}` : "everyone";
}
