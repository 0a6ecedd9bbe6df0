import { ApiError } from "../../lib/errors.ts";
import type { PersonCaller } from "../base/auth/callers.ts";
import { sha256 } from "../base/db/ids.ts";
import { sql } from "../base/db/sql.ts";
import { directoryOf } from "../queues/deliveries/directory.ts";
import { notePerson } from "./changes.ts";
import type { OpenIdAccount } from "./provider.ts";
import { isInSlack, type PeopleNeeds, standingOf } from "./standing.ts";

/** Records someone who has proved who they are, or refuses them if they may not use Bobbin. */
export async function admitPerson(core: PeopleNeeds, claimed: PersonCaller, account?: string): Promise<PersonCaller> {
  const { name, email } = await standingOf(core, claimed, { isFresh: true });
  const person = { ...claimed, name, email: email ?? claimed.email };
  await notePerson(core.db, person, account);
  return person;
}

/** Whoever Slack knows by the account's address is that person, under Slack's rules. */
export async function admitAccount(core: PeopleNeeds, account: OpenIdAccount): Promise<PersonCaller> {
  const { email, isVerified } = account;
  if (!email || !isVerified) {
    const why = email ? `has not verified the address ${email}` : "did not give your email address";
    throw new ApiError(401, "SIGN_IN_FAILED", `Your sign-in provider ${why}, so Bobbin cannot tell who you are.`);
  }
  // An address can pass to someone else, who must not inherit threads and connections with it.
  const ownId = `oidc:${sha256(`${account.issuer} ${account.subject}`).slice(0, 24)}`;
  // Someone whom Slack no longer finds must not come back as a stranger, free of its rules.
  const earlier = await core.db.first<{ id: string }>(sql`select id from people where account = ${ownId}`);
  const id = (await directoryOf(core).personByEmail(email)) ?? (earlier && isInSlack(earlier.id) ? earlier.id : ownId);
  return admitPerson(core, { kind: "person", id, name: account.name ?? email, email }, ownId);
}
