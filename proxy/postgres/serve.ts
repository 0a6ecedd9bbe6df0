import type { Socket } from "node:net";
import { errorMessage } from "../../lib/text.ts";
import { judgeRequest } from "../../protocol/proxy/rules.ts";
import { Mask } from "../../protocol/secrets/mask.ts";
import type { PostgresSecret } from "../../protocol/secrets/resolved.ts";
import { splice } from "../http/relay.ts";
import { Trail } from "../link/audit-spool.ts";
import { passGate } from "../link/gate.ts";
import type { Parts } from "../parts.ts";
import { asRefusal, deniedByRule, Refusal } from "../refusal.ts";
import { dial } from "./dial.ts";
import { parseDsn } from "./dsn.ts";
import { logIn } from "./login.ts";
import {
  cancelPacket,
  fatalError,
  frame,
  int32,
  type Message,
  readMessage,
  readStartup,
  type Startup,
} from "./wire.ts";

const METHOD = "POSTGRES";
const LOGIN_MS = 30_000;
const POOLER_REFUSAL = /unsupported startup parameter.*default_transaction_read_only/;
const WRITABLE = "default_transaction_read_only\0off\0";
const ASK_FOR_PASSWORD = frame("R", int32(3));

/** How to interrupt each open session's query, by the key that its server gave it. */
const cancellers = new Map<string, () => Promise<unknown>>();

/** Logs in upstream for a client that has no real password, then relays. The client's user name names the secret. */
export async function servePostgres(parts: Parts, client: Socket): Promise<void> {
  const ended = new AbortController();
  client.once("close", () => ended.abort()).once("end", () => client.destroySoon());
  const attempt: Attempt = { trail: undefined, mask: new Mask([]) };
  try {
    let startup = await readStartup(client);
    // This hop never leaves the machine or the pod.
    for (let offers = 0; startup.kind === "encrypt" && offers < 2; offers++) {
      client.write("N");
      startup = await readStartup(client);
    }
    if (startup.kind === "start") return await open(parts, client, startup, attempt, ended.signal);
    if (startup.kind === "cancel") await cancellers.get(startup.key)?.();
    client.destroySoon();
  } catch (error) {
    const { status, code, message } = asRefusal(error, "the database");
    if (attempt.trail) parts.audit.add(attempt.trail.finish(status, code));
    client.end(fatalError(`Bobbin's proxy: ${attempt.mask.text(message)}`), () => client.destroy());
  }
}

interface Attempt {
  trail: Trail | undefined;
  mask: Mask;
}

async function open(
  { link, grants, audit, upstreams }: Parts,
  client: Socket,
  { version, parameters }: Extract<Startup, { kind: "start" }>,
  attempt: Attempt,
  signal: AbortSignal,
): Promise<void> {
  const context = await link.current(signal);
  const { rules, upstreamCa } = context.policy;
  const callToken = context.grant ? undefined : await askForPassword(client);
  const name = parameters.get("user") ?? "";
  const find = async (): ReturnType<typeof grants.select> => grants.select(callToken, (secret) => secret.name === name);
  const { grant, secrets } = await find();
  const secret = postgresSecret(secrets, name);
  attempt.mask = Mask.of([secret]);
  const dsn = parseDsn(secret.dsn);
  const [host, path] = [dsn.host, `/${dsn.database}`];
  const trail = Object.assign(new Trail(METHOD, host, path), { grant });
  attempt.trail = trail;
  const confirm = async (): Promise<void> => {
    if (postgresSecret((await find()).secrets, name).dsn === secret.dsn) return;
    throw new Refusal(403, "SECRET_UNAVAILABLE", `${name} changed while this connection waited. Connect again.`);
  };

  const verdict = judgeRequest(rules, { host, methods: [METHOD], path });
  if (verdict.action === "deny") throw deniedByRule(`connections to ${host}${path}`, verdict);
  const preview = `[a database session with ${name}]`;
  const ask = verdict.action === "ask" ? { approvers: verdict.approvers, fingerprint: name, path, preview } : undefined;
  if (ask || !secret.readOnly) {
    await passGate(
      link,
      { trail, grant, callToken, method: METHOD, host, path, isWrite: !secret.readOnly, ask },
      signal,
    );
    await confirm();
  }

  parameters.delete("replication");
  if (dsn.options) parameters.set("options", `${parameters.get("options") ?? ""} ${dsn.options}`);
  if (secret.readOnly) parameters.set("default_transaction_read_only", "on");
  const trust = (): ReturnType<typeof upstreams.trust> => upstreams.trust(upstreamCa);
  const login = new AbortController();
  const timer = setTimeout(() => login.abort(), LOGIN_MS);
  try {
    signal.throwIfAborted();
    trail.markSent();
    const upstream = await dial(dsn, trust, login.signal);
    trail.secrets = [name];
    const greeting = await logIn(upstream, dsn, version, parameters).catch((error) => {
      throw secret.readOnly && POOLER_REFUSAL.test(errorMessage(error)) ? notReadOnly(name) : error;
    });
    // Other poolers drop the parameter without a word.
    const isWritable = ({ type, body }: Message): boolean => type === "S" && body.toString() === WRITABLE;
    if (secret.readOnly && greeting.some(isWritable)) throw notReadOnly(name);
    // A turn can end during a slow login.
    await confirm();
    audit.add(trail.finish(200, null));
    client.write(Buffer.concat(greeting.map(({ type, body }) => frame(type, body))));
    splice(client, upstream);
    if (signal.aborted) return;

    const key = greeting.find(({ type }) => type === "K")?.body.toString("hex") ?? "";
    cancellers.set(key, async () => (await dial(dsn, trust, AbortSignal.timeout(LOGIN_MS))).end(cancelPacket(key)));
    // A session is one long use of its secret, so it ends when the sandbox may no longer use that value.
    const recheck = (): unknown => confirm().catch(() => client.destroy());
    link.on("context", recheck);
    signal.addEventListener("abort", () => {
      cancellers.delete(key);
      link.off("context", recheck);
    });
  } catch (error) {
    login.abort();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

function notReadOnly(name: string): Refusal {
  const remedy = "Give it the database's direct address, or a role that cannot write and no readOnly.";
  return new Refusal(
    403,
    "SECRET_UNAVAILABLE",
    `${name} leads to a pooler, which cannot keep a session read-only. ${remedy}`,
  );
}

function postgresSecret(secrets: { kind: string }[], name: string): PostgresSecret {
  const secret = secrets.find((candidate): candidate is PostgresSecret => candidate.kind === "pg_dsn");
  if (secret) return secret;
  throw new Refusal(403, "SECRET_UNAVAILABLE", `There is no pg_dsn secret named ${name}. Connect with its variable.`);
}

/** On a tool host the password is the call's token. */
async function askForPassword(client: Socket): Promise<string> {
  client.write(ASK_FOR_PASSWORD);
  return (await readMessage(client)).body.toString().replace(/\0$/, "");
}
