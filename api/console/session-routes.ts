import { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import { identifier, okReply, timestamp } from "../../protocol/api/fields.ts";
import { SESSION_HEADER } from "../../protocol/console/contract.ts";
import { type SessionView, sessionView } from "../../protocol/console/views.ts";
import { ACCESS } from "../base/auth/access.ts";
import { admits } from "../base/auth/access-rule.ts";
import { unauthorized } from "../base/auth/authenticate.ts";
import type { Caller, KeyCaller, PersonCaller } from "../base/auth/callers.ts";
import { findKeyById } from "../base/auth/keys.ts";
import { closeSession, openSession } from "../base/auth/sessions.ts";
import { consolePath, issueSignInLink, spendSignInLink } from "../base/auth/sign-in-links.ts";
import type { Core } from "../base/core.ts";
import type { HttpContext, Router } from "../base/http/router.ts";
import { notePerson } from "../people/changes.ts";
import { isInSlack, standingOf } from "../people/standing.ts";

type Holder = KeyCaller | PersonCaller;

const link = z.object({ path: z.string(), expires_at: timestamp });
const linkRequest = z.object({
  user_id: identifier.refine(isInSlack, "must be a Slack id"),
  name: z.string().max(200).nullish(),
  next: consolePath.nullish(),
});

export function sessionRoutes(router: Router, core: Core): void {
  const signedIn = sessionView.extend({ token: z.string() });
  const signIn = async (c: HttpContext, holder: Holder): Promise<z.infer<typeof signedIn>> => {
    const { cookie, token } = await openSession(core, holder, c.env.incoming.headers);
    if (holder.kind === "key")
      core.log.info({ key_id: holder.id, key_name: holder.name }, "A key signed in to the console");
    else core.log.info({ person: holder.id }, "A person signed in to the console");
    c.env.outgoing.setHeader("set-cookie", cookie);
    c.env.outgoing.setHeader("cache-control", "no-store");
    return { ...describe(holder), token };
  };

  router.json(
    "POST /agent/sign-in-links",
    {
      summary: "Make a link that signs a person in to the console, once. Show it to them alone",
      body: linkRequest,
      reply: link.extend({ url: z.string().nullable() }),
    },
    async ({ body: { user_id: id, name, next } }) => {
      const made = await issueSignInLink(
        core.db,
        { kind: "person", id, name: name || id, email: null },
        next ?? undefined,
      );
      const address = core.settings.BOBBIN_PUBLIC_URL;
      return { ...made, url: address ? address + made.path : null };
    },
  );

  router.json(
    "POST /console/api/session",
    { summary: "Sign in with a key", reply: signedIn, internal: true },
    ({ c, caller }) => signIn(c, keyItself(c, caller)),
  );

  router.json(
    "POST /admin/sign-in-links",
    {
      summary: "Make a link that signs this key in to the console, once",
      reply: link,
    },
    ({ c, caller }) => issueSignInLink(core.db, { kind: "key", id: keyItself(c, caller).id }),
  );

  router.json(
    "POST /console/api/session/link",
    { summary: "Sign in with a link's code", body: z.object({ code: identifier }), reply: signedIn, internal: true },
    async ({ c, body }) => {
      const holder = await spendSignInLink(core.db, body.code);
      if (holder?.kind === "person") {
        const person = { ...holder, name: (await standingOf(core, holder, { isFresh: true })).name };
        await notePerson(core.db, person);
        return signIn(c, person);
      }
      const key = holder && (await findKeyById(core.db, holder.id));
      if (!key) throw unauthorized("This link has been used or has expired. Ask for a new one.");
      return signIn(c, key);
    },
  );

  router.json(
    "GET /console/api/session",
    { summary: "Who is signed in, and what they may call", reply: sessionView, internal: true },
    ({ caller }) => describe(caller.kind === "person" ? caller : keyOf(caller)),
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

function describe(holder: Holder): SessionView {
  const { id, name } = holder;
  const routes = Object.keys(ACCESS).filter((route) => admits(ACCESS[route] ?? {}, holder));
  return holder.kind === "key"
    ? { key: { id, name, scopes: holder.scopes }, routes }
    : { person: { id, name }, routes };
}
