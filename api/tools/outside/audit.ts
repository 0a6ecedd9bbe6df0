import { randomUUID } from "node:crypto";
import { ApiError } from "../../../lib/errors.ts";
import { truncateBytes } from "../../../lib/text.ts";
import { PROXY_LIMITS } from "../../../protocol/proxy/link.ts";
import { summaryOf } from "../../../protocol/proxy/preview.ts";
import type { Core } from "../../base/core.ts";
import type { SandboxScope } from "../../conversations/sandboxes/scope.ts";
import { storeAudit } from "../../egress/audit.ts";
import type { Destination } from "../tool.ts";

export interface AuditedCall {
  tool: string;
  method: string;
  scope: SandboxScope;
  destination: Destination | undefined;
}

/** Begins the audit entry of a call to an outside server. The function returned stores it, and never rejects. */
export function beginAudit(
  core: Pick<Core, "db" | "log">,
  { tool, method, scope, destination }: AuditedCall,
): (outcome: { wasSent: boolean; error?: unknown }) => Promise<void> {
  const began = new Date();
  const place = destination
    ? { method: "POST", host: destination.host, path: truncateBytes(destination.shownPath, PROXY_LIMITS.pathBytes) }
    : { method: "TOOL", host: tool.toLowerCase(), path: method };
  return async ({ wasSent, error }) => {
    const unexplained = error ? { status: 500, code: "INTERNAL_ERROR" } : { status: 200, code: null };
    const { status, code } = error instanceof ApiError ? error : unexplained;
    const record = {
      id: randomUUID(),
      at: began.toISOString(),
      thread_key: scope.threadKey,
      execution_id: scope.turnId,
      requester: scope.requester,
      tool,
      ...place,
      summary: summaryOf(`Call the tool ${method} on ${destination?.host ?? tool}`),
      status,
      refusal: code === "TOOL_FAILED" ? null : code,
      secrets: wasSent ? (destination?.secrets ?? []) : [],
      dropped_headers: [],
      duration_ms: Date.now() - began.getTime(),
    };
    await storeAudit(core, scope.sandboxId ?? "api", [record], 0).catch((err) =>
      core.log.error({ err, tool }, "A call could not be written to the audit log"),
    );
  };
}
