import { z } from "zod";
import { CONSOLE_LIMITS } from "../../protocol/console/contract.ts";
import { type SessionView, sessionView } from "../../protocol/console/views.ts";
import { ACCESS } from "../base/auth/access.ts";
import { admits } from "../base/auth/access-rule.ts";
import type { KeyCaller, PersonCaller } from "../base/auth/callers.ts";
import { openSession } from "../base/auth/sessions.ts";
import type { Core } from "../base/core.ts";
import type { HttpContext } from "../base/http/router.ts";
import { isInSlack } from "../people/standing.ts";

type Holder = KeyCaller | PersonCaller;

export const signedIn = sessionView.extend({ token: z.string() });

/** The last step of every way in: it opens the session, and gives the browser both halves. */
export async function signIn(core: Core, c: HttpContext, holder: Holder): Promise<z.infer<typeof signedIn>> {
  const { kind, id, name } = holder;
  // Slack says when someone has left. An OpenID provider does not, so it has to vouch for them again each day.
  const lifetime = kind === "person" && !isInSlack(id) ? CONSOLE_LIMITS.oidcSessionSeconds : undefined;
  const { cookie, token } = await openSession(core, holder, c.env.incoming.headers, lifetime);
  if (kind === "key") core.log.info({ key_id: id, key_name: name }, "A key signed in to the console");
  else core.log.info({ person: id }, "A person signed in to the console");
  c.env.outgoing.setHeader("set-cookie", cookie);
  c.env.outgoing.setHeader("cache-control", "no-store");
  return { ...describeSession(holder), token };
}

export function describeSession(holder: Holder): SessionView {
  const { id, name } = holder;
  const routes = Object.entries(ACCESS).flatMap(([route, rule]) => (admits(rule, holder) ? route : []));
  return holder.kind === "key"
    ? { key: { id, name, scopes: holder.scopes }, routes }
    : { person: { id, name }, routes };
}
