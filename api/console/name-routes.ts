import { z } from "zod";
import { identifier } from "../../protocol/api/fields.ts";
import { CONSOLE_LIMITS } from "../../protocol/console/contract.ts";
import { namesView } from "../../protocol/console/views.ts";
import { sql } from "../base/db/sql.ts";
import type { Router } from "../base/http/router.ts";
import { type PeopleNeeds, standingOf } from "../people/standing.ts";
import { directoryOf } from "../queues/deliveries/directory.ts";

const namesQuery = z.object({
  ids: z
    .string()
    .transform((ids) => ids.split(","))
    .pipe(z.array(identifier).max(CONSOLE_LIMITS.namesPerRequest)),
});

export function nameRoutes(router: Router, core: PeopleNeeds): void {
  router.json(
    "GET /console/api/names",
    { summary: "People's and channels' names", query: namesQuery, reply: namesView, internal: true },
    async ({ caller, query }) => {
      // The name of a private channel is its members' to know.
      const channels = caller.kind === "person" ? (await standingOf(core, caller)).channels : undefined;
      const ids = query.ids.filter((id) => !channels || !/^[CGD]/.test(id) || channels.includes(id));
      const [inSlack, signedIn] = await Promise.all([
        directoryOf(core).names(ids),
        core.db.rows<{ id: string; name: string }>(sql`select id, name from people where id = any(${ids})`),
      ]);
      return { names: Object.fromEntries([...signedIn.map(({ id, name }) => [id, name]), ...inSlack]) };
    },
  );
}
