import { z } from "zod";
import { identifier, okReply } from "../../../protocol/api/fields.ts";
import { keyInfo } from "../../../protocol/api/keys.ts";
import type { Core } from "../core.ts";
import type { Router } from "../http/router.ts";
import { isScope } from "./callers.ts";
import { createKey, listKeys, revokeKey } from "./keys.ts";

const scope = z
  .string()
  .refine(isScope, "must be *, admin, frontend, agent, agent:execute|status|stop, tools:NAME or workflows:NAME");
const keyRequest = z
  .object({
    name: identifier,
    scopes: z.array(scope).min(1).max(100).default(["agent"]),
    /** It reaches only the threads and runs that it started. */
    own: z.boolean().default(false),
  })
  .refine(({ own, scopes }) => !own || !scopes.some((held) => ["*", "admin", "frontend"].includes(held)), {
    path: ["own"],
    error: "cannot go with the scope *, admin or frontend, which act for everyone",
  });

export function keyRoutes(router: Router, { db }: Pick<Core, "db">): void {
  router.json(
    "POST /admin/api-keys",
    { summary: "Make an API key, shown only once", body: keyRequest, reply: keyInfo.extend({ key: z.string() }) },
    ({ body }) => createKey(db, body.name, body.scopes, body.own),
  );

  router.json(
    "GET /admin/api-keys",
    { summary: "List API keys", reply: z.object({ keys: z.array(keyInfo) }) },
    async () => ({ keys: await listKeys(db) }),
  );

  router.json("DELETE /admin/api-keys/{id}", { summary: "Revoke an API key", reply: okReply }, async ({ params }) => {
    await revokeKey(db, params.id);
    return { ok: true } as const;
  });
}
