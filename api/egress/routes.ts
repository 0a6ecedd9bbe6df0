import { z } from "zod";
import { approval, approvalsQuery, auditPage, auditQuery, decisionRequest } from "../../protocol/api/egress.ts";
import type { Router } from "../base/http/router.ts";
import { threadsOpenTo } from "../conversations/threads/audience.ts";
import type { PeopleNeeds } from "../people/standing.ts";
import { listApprovals } from "./approval-rows.ts";
import { searchAudit } from "./audit.ts";
import { decide } from "./decisions.ts";

export function egressRoutes(router: Router, core: PeopleNeeds): void {
  const { db, log } = core;
  router.json(
    "GET /agent/approvals",
    {
      summary: "List approvals, newest first",
      query: approvalsQuery,
      reply: z.object({ approvals: z.array(approval) }),
    },
    async ({ caller, query }) => ({ approvals: await listApprovals(db, query, await threadsOpenTo(core, caller)) }),
  );

  router.json(
    "POST /agent/approvals/{id}",
    {
      summary: "Approve or deny a held request",
      body: decisionRequest,
      reply: approval.extend({ ok: z.literal(true) }),
    },
    async ({ caller, params, body }) => {
      const decided = await decide(db, caller, params.id, body);
      const { id, thread_key, execution_id, status, decided_by } = decided;
      log.info({ approval_id: id, thread_key, execution_id, status, decided_by }, "A held request was decided");
      return { ok: true, ...decided } as const;
    },
  );

  router.json(
    "GET /admin/audit",
    { summary: "Search the requests that sandboxes made, newest first", query: auditQuery, reply: auditPage },
    ({ query }) => searchAudit(db, query),
  );
}
