import { ApiError } from "../../lib/errors.ts";
import type { PersonReply } from "../../protocol/api/front-ends.ts";
import { unprefixed } from "../../protocol/api/origin.ts";
import type { PersonCaller } from "../base/auth/callers.ts";
import { closeSessionsOf } from "../base/auth/sessions.ts";
import type { Core } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import { directoryOf } from "../queues/deliveries/directory.ts";
import { isAllowed, oidcConfigOf } from "./settings.ts";

export type PeopleNeeds = Pick<Core, "db" | "bus" | "log" | "env">;

/** What a person may do at this moment. */
export type Standing = Omit<PersonReply, "barred">;

type Known = Omit<PersonCaller, "kind">;
type Asking = { wanting?: string; isFresh?: boolean };

export const isInSlack = (id: string): boolean => unprefixed(id).platform === "slack";

/** Where the threads that a person begins on the web are. Nobody else is in it. */
export const webChannelOf = (id: string): string => `web:${id}`;

/** Signs out and refuses someone who may no longer use Bobbin. If Slack cannot be asked, it refuses with a 503. */
export async function standingOf(core: PeopleNeeds, person: PersonCaller, asking: Asking = {}): Promise<Standing> {
  const { barred, ...standing } = await lookUp(core, person, asking);
  if (barred === null) return standing;
  await closeSessionsOf(core.db, person.id);
  core.log.info({ person: person.id, email: person.email, reason: barred }, "A person was refused the console");
  const who = person.email ?? "Your account";
  throw new ApiError(401, "UNAUTHORIZED", `${who} may not use Bobbin. Whoever runs it can see why in its log.`);
}

/** Why work that a person set going on the web must wait, or null if it may run. */
export async function whyNotOnWeb(core: PeopleNeeds, id: string): Promise<string | null> {
  const person = await core.db.first<Known>(sql`select id, name, email from people where id = ${id}`);
  if (!person) return "they were signed out by an admin.";
  const { barred, may_direct } = await lookUp(core, person, { isFresh: true });
  return barred ?? (may_direct ? null : "direct messages are switched off.");
}

async function lookUp(core: PeopleNeeds, { id, name, email }: Known, asking: Asking): Promise<PersonReply> {
  if (isInSlack(id)) return directoryOf(core).person(id, asking);
  const barred = isAllowed(oidcConfigOf(core.env), email) ? null : "BOBBIN_OIDC_ALLOWED does not list them.";
  return { name, email: email ?? undefined, channels: [], guest: false, may_direct: true, barred };
}
