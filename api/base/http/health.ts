import { okReply } from "../../../protocol/api/fields.ts";
import type { Core } from "../core.ts";
import { sql } from "../db/sql.ts";
import { openApiDocument } from "./openapi.ts";
import type { Router } from "./router.ts";

export function keylessRoutes(router: Router, { db }: Pick<Core, "db">): void {
  const ok = { ok: true } as const;
  router.json("GET /healthz", { summary: "The process is alive", reply: okReply }, () => ok);

  router.json("GET /readyz", { summary: "The API can reach its database", reply: okReply }, async () => {
    await db.run(sql`select`);
    return ok;
  });

  let document: object | undefined;
  router.raw("GET /openapi.json", { summary: "This document" }, async ({ c }) => {
    document ??= await openApiDocument(router.specs);
    return c.json(document);
  });
}
