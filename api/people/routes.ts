import { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import { identifier, okReply, timestamp } from "../../protocol/api/fields.ts";
import { consolePath, issueSignInLink } from "../base/auth/sign-in-links.ts";
import type { Core } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import type { Router } from "../base/http/router.ts";
import { forgetPerson } from "./changes.ts";
import { isInSlack } from "./standing.ts";

const linkRequest = z.object({
  user_id: identifier.refine(isInSlack, "must be a Slack id"),
  name: z.string().max(200).nullish(),
  next: consolePath.nullish(),
});
/** `url` is null without `BOBBIN_PUBLIC_URL`. */
const linkReply = z.object({ url: z.string().nullable(), path: z.string(), expires_at: timestamp });

const person = z.object({
  id: z.string(),
  name: z.string(),
  email: z.string().nullable(),
  signed_in_at: timestamp,
  sessions: z.number(),
});

export function peopleAccessRoutes(router: Router, { db, settings }: Pick<Core, "db" | "settings">): void {
  router.json(
    "POST /agent/sign-in-links",
    {
      summary: "Make a link that signs a person in to the console, once. Show it to them alone",
      body: linkRequest,
      reply: linkReply,
    },
    async ({ body: { user_id: id, name, next } }) => {
      const link = await issueSignInLink(db, { kind: "person", id, name: name || id, email: null }, next ?? undefined);
      return { ...link, url: settings.BOBBIN_PUBLIC_URL ? settings.BOBBIN_PUBLIC_URL + link.path : null };
    },
  );

  router.json(
    "GET /admin/people",
    { summary: "Those who have signed in to the console", reply: z.object({ people: z.array(person) }) },
    async () => ({
      people: await db.rows<z.infer<typeof person>>(sql`
        select id, name, email, signed_in_at,
          (select count(*) from person_sessions where person_id = id and expires_at > now()) as sessions
        from people order by name, id`),
    }),
  );

  router.json(
    "DELETE /admin/people/{id}",
    { summary: "Sign a person out everywhere, and forget their name and address", reply: okReply },
    async ({ params }) => {
      if (await forgetPerson(db, params.id)) return { ok: true } as const;
      throw new ApiError(404, "PERSON_NOT_FOUND", `Nobody with the id ${params.id} has signed in.`);
    },
  );
}
