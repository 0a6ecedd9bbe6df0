import { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import { okReply } from "../../protocol/api/fields.ts";
import { SESSION_HEADER } from "../../protocol/console/contract.ts";
import { type SessionView, sessionView } from "../../protocol/console/views.ts";
import { ACCESS } from "../base/auth/access.ts";
import { type Caller, hasScope, type KeyCaller } from "../base/auth/callers.ts";
import { closeSession, openSession } from "../base/auth/sessions.ts";
import type { Core } from "../base/core.ts";
import type { Router } from "../base/http/router.ts";

export function sessionRoutes(router: Router, core: Pick<Core, "db" | "installId" | "log">): void {
  router.json(
    "POST /console/api/session",
    { summary: "Sign in with a key", reply: sessionView.extend({ token: z.string() }), internal: true },
    async ({ c, caller }) => {
      const { headers } = c.env.incoming;
      // Signing in takes the key itself. Otherwise a session could renew itself for ever.
      if (headers[SESSION_HEADER]) throw new ApiError(403, "FORBIDDEN", "Signing in takes an API key, not a session.");
      const key = keyOf(caller);
      const { cookie, token } = await openSession(core, key, headers);
      core.log.info({ key_id: key.id, key_name: key.name }, "A key signed in to the console");
      c.env.outgoing.setHeader("set-cookie", cookie);
      c.env.outgoing.setHeader("cache-control", "no-store");
      return { ...describe(key), token };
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

function keyOf(caller: Caller): KeyCaller {
  if (caller.kind !== "key") throw new ApiError(403, "FORBIDDEN", "Only an API key can use the console.");
  return caller;
}

function describe(key: KeyCaller): SessionView {
  const open = Object.entries(ACCESS).filter(([, rule]) => rule.scopes?.some((scope) => hasScope(key, scope)));
  return { key: { id: key.id, name: key.name, scopes: key.scopes }, routes: open.map(([route]) => route) };
}
