import { ApiError } from "../../lib/errors.ts";
import type { PersonReply } from "../../protocol/api/front-ends.ts";
import { unprefixed } from "../../protocol/api/origin.ts";
import type { PersonCaller } from "../base/auth/callers.ts";
import { closeSessionsOf } from "../base/auth/sessions.ts";
import type { Core } from "../base/core.ts";
import { directoryOf } from "../queues/deliveries/directory.ts";

export type PeopleNeeds = Pick<Core, "db" | "bus" | "log" | "settings">;

/** What a person may do at this moment. */
export type Standing = Omit<PersonReply, "barred">;

export const isInSlack = (id: string): boolean => unprefixed(id).platform === "slack";

/** Where the threads that a person begins on the web are. Nobody else is in it. */
export const webChannelOf = (id: string): string => `web:${id}`;

/** Signs out and refuses someone who may no longer use Bobbin. If Slack cannot be asked, it refuses with a 503. */
export async function standingOf(
  core: PeopleNeeds,
  person: PersonCaller,
  options: { wanting?: string; isFresh?: boolean } = {},
): Promise<Standing> {
  const { barred, ...standing } = isInSlack(person.id)
    ? await directoryOf(core).person(person.id, options)
    : {
        name: person.name,
        email: person.email ?? undefined,
        channels: [],
        guest: false,
        may_direct: true,
        barred: null,
      };
  if (barred === null) return standing;
  await closeSessionsOf(core.db, person.id);
  core.log.info({ person: person.id, reason: barred }, "A person was refused the console");
  throw new ApiError(401, "UNAUTHORIZED", "Your account may not use Bobbin. Whoever runs it can see why in its log.");
}
