import { z } from "zod";
import { okReply } from "../../../protocol/api/fields.ts";
import type { Core } from "../core.ts";
import { Readiness } from "../db/readiness.ts";
import { openApiDocument } from "./openapi.ts";
import type { Router } from "./router.ts";

export function keylessRoutes(router: Router, { db, bus }: Pick<Core, "db" | "bus">): void {
  const ok = { ok: true } as const;
  router.json("GET /healthz", { summary: "The process is alive", reply: okReply }, () => ok);

  const health = okReply.extend({ status: z.literal("ok") });
  router.json(
    "GET /health",
    { summary: "Another name for /healthz", reply: health },
    () => ({ ...ok, status: "ok" }) as const,
  );

  const readiness = new Readiness(db, bus);
  router.json("GET /readyz", { summary: "The API can write to its database", reply: okReply }, async () => {
    await readiness.check();
    return ok;
  });

  let document: object | undefined;
  router.raw("GET /openapi.json", { summary: "This document" }, async ({ c }) => {
    document ??= await openApiDocument(router.specs);
    return c.json(document);
  });
}
