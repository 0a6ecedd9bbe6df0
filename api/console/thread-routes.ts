import { z } from "zod";
import { identifier } from "../../protocol/api/fields.ts";
import { CONSOLE_LIMITS } from "../../protocol/console/contract.ts";
import { eventsPage, threadsPage, threadView, transcriptEnd, turnsReply } from "../../protocol/console/views.ts";
import type { Router } from "../base/http/router.ts";
import { threadsOpenTo } from "../conversations/threads/audience.ts";
import { threadKeyOf, unknownThread } from "../conversations/threads/listing.ts";
import { threadsQuery } from "../conversations/threads/routes.ts";
import type { PeopleNeeds } from "../people/standing.ts";
import { pageOfThreads, viewOfThread } from "./threads.ts";
import { endOfTranscript, eventsBefore, turnsOf } from "./transcript.ts";

const searchQuery = threadsQuery.pick({ cursor: true }).extend({
  q: z.string().max(CONSOLE_LIMITS.searchCharacters).optional(),
  busy: z.stringbool().optional(),
});
const eventsQuery = z.object({ before: z.coerce.number().int().positive().optional() });
const turnsQuery = z.object({
  ids: z
    .string()
    .transform((ids) => ids.split(","))
    .pipe(z.array(identifier).max(CONSOLE_LIMITS.turnsPerRequest)),
});

/** What the thread pages need and the public routes do not give. Every other page uses the public routes. */
export function threadViewRoutes(router: Router, core: PeopleNeeds): void {
  const { db } = core;
  router.json(
    "GET /console/api/threads",
    { summary: "Threads with their cost", query: searchQuery, reply: threadsPage, internal: true },
    async ({ caller, query }) => pageOfThreads(db, { ...query, among: await threadsOpenTo(core, caller) }),
  );

  router.json(
    "GET /console/api/threads/{key}",
    { summary: "A thread with its cost and open turns", reply: threadView, internal: true },
    ({ caller, params }) => viewOfThread(db, params.key, caller),
  );

  router.json(
    "GET /console/api/t/{id}",
    { summary: "The same, by the id in its page's address", reply: threadView, internal: true },
    async ({ caller, params }) => {
      const key = await threadKeyOf(db, params.id);
      if (key === undefined) throw unknownThread(params.id);
      return viewOfThread(db, key, caller);
    },
  );

  router.json(
    "GET /console/api/threads/{key}/events",
    {
      summary: "A thread's events, from the end",
      query: eventsQuery,
      reply: eventsPage.or(transcriptEnd),
      internal: true,
    },
    ({ params: { key }, query: { before } }) => (before ? eventsBefore(db, key, before) : endOfTranscript(db, key)),
  );

  router.json(
    "GET /console/api/threads/{key}/turns",
    { summary: "Some turns with their messages", query: turnsQuery, reply: turnsReply, internal: true },
    async ({ params, query }) => ({ turns: await turnsOf(db, params.key, query.ids) }),
  );
}
