import { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import { identifier, okReply, timestamp } from "../../protocol/api/fields.ts";
import { SESSION_HEADER } from "../../protocol/console/contract.ts";
import { type SessionView, sessionView } from "../../protocol/console/views.ts";
import { ACCESS } from "../base/auth/access.ts";
import { unauthorized } from "../base/auth/authenticate.ts";
import { type Caller, hasScope, type KeyCaller } from "../base/auth/callers.ts";
import { findKeyById } from "../base/auth/keys.ts";
import { closeSession, openSession } from "../base/auth/sessions.ts";
import { issueSignInLink, spendSignInLink } from "../base/auth/sign-in-links.ts";
import type { Core } from "../base/core.ts";
import type { HttpContext, Router } from "../base/http/router.ts";

export function sessionRoutes(router: Router, core: Pick<Core, "db" | "installId" | "log">): void {
  const signedIn = sessionView.extend({ token: z.string() });
  const signIn = async (c: HttpContext, key: KeyCaller): Promise<z.infer<typeof signedIn>> => {
    const { cookie, token } = await openSession(core, key, c.env.incoming.headers);
    core.log.info({ key_id: key.id, key_name: key.name }, "A key signed in to the console");
    c.env.outgoing.setHeader("set-cookie", cookie);
    c.env.outgoing.setHeader("cache-control", "no-store");
    return { ...describe(key), token };
  };

  router.json(
    "POST /console/api/session",
    { summary: "Sign in with a key", reply: signedIn, internal: true },
    ({ c, caller }) => signIn(c, keyItself(c, caller)),
  );

  router.json(
    "POST /admin/sign-in-links",
    {
      summary: "Make a link that signs this key in to the console, once",
      reply: z.object({ path: z.string(), expires_at: timestamp }),
    },
    ({ c, caller }) => issueSignInLink(core.db, { kind: "key", id: keyItself(c, caller).id }),
  );

  router.json(
    "POST /console/api/session/link",
    { summary: "Sign in with a link's code", body: z.object({ code: identifier }), reply: signedIn, internal: true },
    async ({ c, body }) => {
      const holder = await spendSignInLink(core.db, body.code);
      const key = holder && (await findKeyById(core.db, holder.id));
      if (!key) throw unauthorized("This link has been used or has expired. Ask for a new one.");
      return signIn(c, key);
    },
  );

  router.json(
    "GET /console/api/session",
    { summary: "Who is signed in, and what they may call", reply: sessionView, internal: true },
    ({ caller }) => describe(keyOf(caller)),
  );

  router.json("DELETE /console/api/session", { summary: "Sign out", reply: okReply, internal: true }, async ({ c }) => {
    c.env.outgoing.setHeader("set-cookie", await closeSession(core, c.env.incoming.headers));
    return { ok: true } as const;
  });
}

/** Signing in takes the key itself. Otherwise a session could renew itself for ever. */
function keyItself(c: HttpContext, caller: Caller): KeyCaller {
  if (c.env.incoming.headers[SESSION_HEADER])
    throw new ApiError(403, "FORBIDDEN", "Signing in takes an API key, not a session.");
  return keyOf(caller);
}

function keyOf(caller: Caller): KeyCaller {
  if (caller.kind !== "key") throw new ApiError(403, "FORBIDDEN", "Only an API key can use the console.");
  return caller;
}

function describe(key: KeyCaller): SessionView {
  const open = Object.entries(ACCESS).filter(([, rule]) => rule.scopes?.some((scope) => hasScope(key, scope)));
  return { key: { id: key.id, name: key.name, scopes: key.scopes }, routes: open.map(([route]) => route) };
}
