import { ApiError } from "../../lib/errors.ts";
import * as schemas from "../../protocol/api/connections.ts";
import { okReply } from "../../protocol/api/fields.ts";
import { type Caller, requesterOf } from "../base/auth/callers.ts";
import type { Core } from "../base/core.ts";
import type { Router } from "../base/http/router.ts";
import { SecretFailure } from "../secrets/failure.ts";
import type { Vault } from "../secrets/index.ts";
import { offersOauth, offersToken, type Service } from "../secrets/personal/service.ts";
import { markDeclined } from "./changes.ts";
import { connectionsOf, type Entry, entriesOf } from "./listing.ts";
import type { Parts } from "./oauth/finish.ts";

/** `settled` resolves once running proxies have a change. */
export function connectionRoutes(
  router: Router,
  { db, log, settings }: Core,
  { vault, parts, settled }: { vault: Vault; parts: Parts; settled(): Promise<void> },
): void {
  const { accounts } = vault;

  async function entryOf(person: string, name: string): Promise<Entry> {
    const entry = (await entriesOf(db, vault, person)).find((one) => one.name === name);
    if (!entry)
      throw new ApiError(404, "NO_SUCH_CONNECTION", "Nothing waits for this account any more. Ask Bobbin again.");
    return entry;
  }

  async function serviceOf(person: string, name: string): Promise<Service> {
    const { service } = await entryOf(person, name);
    if (!service) throw new ApiError(409, "NOT_OFFERED", `Only an operator can store ${name}.`);
    return service;
  }

  async function connected(
    person: string,
    { name, title }: Service,
  ): Promise<{ ok: true; name: string; title: string }> {
    log.info({ name, person }, "An account was connected");
    await settled();
    return { ok: true, name, title };
  }

  router.json(
    "GET /agent/connections",
    { summary: "A person's own accounts", query: schemas.connectionsQuery, reply: schemas.connectionsReply },
    async ({ caller, query }) => ({
      connections: await connectionsOf(db, vault, personOf(caller, query), query.thread_key),
    }),
  );

  router.json(
    "POST /agent/connections/{name}/start",
    { summary: "Begin to connect an account", body: schemas.forPerson, reply: schemas.startReply },
    async ({ c, caller, params, body }) => {
      const person = personOf(caller, body);
      const service = await serviceOf(person, params.name);
      const publicUrl = settings.BOBBIN_PUBLIC_URL?.replace(/\/+$/, "");
      const redirectUri =
        (publicUrl ?? `http://127.0.0.1:${c.env.incoming.socket.localPort}`) + schemas.CONNECTIONS_PAGE;
      const { beginFlow } = await import("./oauth/begin.ts");
      const attempt = { person, service, redirectUri, isPublic: publicUrl !== undefined };
      const begun =
        offersOauth(service) &&
        (await beginFlow(parts, attempt).catch(refuse(502, `${service.title} cannot be connected`)));
      return begun || tokenWay(service, publicUrl);
    },
  );

  router.json(
    "POST /agent/connections/finish",
    {
      summary: "Give the address that a provider sent the browser to",
      body: schemas.finishRequest,
      reply: schemas.connectedReply,
    },
    async ({ caller, body }) => {
      const person = personOf(caller, body);
      const { finishInBrowser } = await import("./oauth/finish.ts");
      return connected(person, await finishInBrowser(parts, person, body.address));
    },
  );

  router.json(
    "PUT /agent/connections/{name}/token",
    { summary: "Store a token of one's own", body: schemas.tokenRequest, reply: schemas.connectedReply },
    async ({ caller, params, body: { token: value } }) => {
      const person = personOf(caller, {});
      const service = await serviceOf(person, params.name);
      if (!offersToken(service))
        throw new ApiError(409, "NOT_OFFERED", `${service.title} is connected by signing in to it.`);
      const given = service.server ? { service, token: { value, refreshAt: 0, expiresAt: null } } : value;
      await accounts.save(person, service.name, given).catch(refuse(422, "token"));
      return connected(person, service);
    },
  );

  router.json(
    "POST /agent/connections/{name}/decline",
    { summary: "Stop the work that waits for an account", body: schemas.forPerson, reply: okReply },
    async ({ caller, params, body }) => {
      const person = personOf(caller, body);
      const { name } = await entryOf(person, params.name);
      await markDeclined(db, person, name);
      await accounts.flows.drop(person, name);
      return { ok: true } as const;
    },
  );

  router.json(
    "DELETE /agent/connections/{name}",
    {
      summary: "Disconnect an account, and revoke its tokens",
      query: schemas.forPerson,
      reply: schemas.disconnectedReply,
    },
    async ({ caller, params, query }) => {
      const person = personOf(caller, query);
      const held = (await accounts.of(person)).find(({ name }) => name === params.name);
      if (!held) throw new ApiError(404, "NO_SUCH_CONNECTION", "This account is not connected.");
      const tokens = await accounts.remove(person, held);
      log.info({ name: held.name, person }, "An account was disconnected");
      await settled();
      const { revokeAccount } = await import("./oauth/finish.ts");
      return {
        ok: true as const,
        is_revoked: held.account ? await revokeAccount(parts, person, held.account, tokens) : false,
      };
    },
  );
}

function personOf(caller: Caller, { user_id }: { user_id?: string }): string {
  if (caller.kind === "key" && !user_id)
    throw new ApiError(422, "INVALID_REQUEST", "user_id: is required with an API key");
  return requesterOf(caller, user_id);
}

const refuse =
  (status: 422 | 502, what: string) =>
  (error: unknown): never => {
    if (!(error instanceof SecretFailure)) throw error;
    throw new ApiError(status, status === 502 ? "PROVIDER_FAILED" : "INVALID_REQUEST", `${what}: ${error.message}.`);
  };

function tokenWay({ title }: Service, publicUrl: string | undefined): schemas.Started {
  const url = publicUrl ? publicUrl + schemas.CONNECTIONS_PAGE : null;
  const where = url
    ? `Paste yours on [your Connections page](${url}).`
    : "That is pasted on Bobbin's own page, which you can open once an operator sets `BOBBIN_PUBLIC_URL`.";
  return { way: "token", url, user_code: null, text: `${title} takes a token. ${where} Never send a token in a chat.` };
}
