import { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import { identifier, okReply, timestamp } from "../../protocol/api/fields.ts";
import { SESSION_HEADER } from "../../protocol/console/contract.ts";
import { linkView, sessionView } from "../../protocol/console/views.ts";
import { unauthorized } from "../base/auth/authenticate.ts";
import type { Caller, KeyCaller } from "../base/auth/callers.ts";
import { findKeyById } from "../base/auth/keys.ts";
import { closeSession } from "../base/auth/sessions.ts";
import { holderOfLink, issueSignInLink, spendSignInLink } from "../base/auth/sign-in-links.ts";
import type { Core } from "../base/core.ts";
import type { HttpContext, Router } from "../base/http/router.ts";
import { PERSON_TOPIC } from "../base/topics.ts";
import { admitPerson } from "../people/admit.ts";
import { describeSession, signedIn, signIn } from "./sign-in.ts";

const linkCode = z.object({ code: identifier });
const deadLink = (): ApiError => unauthorized("This link has been used or has expired. Ask for a new one.");

export function sessionRoutes(router: Router, core: Core): void {
  router.json(
    "POST /console/api/session",
    { summary: "Sign in with a key", reply: signedIn, internal: true },
    ({ c, caller }) => signIn(core, c, keyItself(c, caller)),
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
    "POST /console/api/sign-in/link",
    { summary: "Whom a link would sign in. It is not spent", body: linkCode, reply: linkView, internal: true },
    async ({ body }) => {
      const holder = await holderOfLink(core.db, body.code);
      if (!holder) throw deadLink();
      return holder.kind === "person" ? { person: { id: holder.id, name: holder.name } } : {};
    },
  );

  router.json(
    "POST /console/api/session/link",
    { summary: "Sign in with a link's code", body: linkCode, reply: signedIn, internal: true },
    async ({ c, body }) => {
      const holder = await holderOfLink(core.db, body.code);
      // Before the link is spent, so that it is still good if Slack cannot be asked just now.
      const found =
        holder?.kind === "person" ? await admitPerson(core, holder) : holder && (await findKeyById(core.db, holder.id));
      if (!found || !(await spendSignInLink(core.db, body.code))) throw deadLink();
      return signIn(core, c, found);
    },
  );

  router.json(
    "GET /console/api/session",
    { summary: "Who is signed in, and what they may call", reply: sessionView, internal: true },
    ({ caller }) => describeSession(caller.kind === "person" ? caller : keyOf(caller)),
  );

  router.json(
    "DELETE /console/api/session",
    { summary: "Sign out", reply: okReply, internal: true },
    async ({ c, caller }) => {
      c.env.outgoing.setHeader("set-cookie", await closeSession(core, c.env.incoming.headers));
      // This session's open streams end at once.
      if (caller.kind === "person") await core.db.transaction(async (tx) => tx.notify(PERSON_TOPIC, caller.id));
      return { ok: true } as const;
    },
  );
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
