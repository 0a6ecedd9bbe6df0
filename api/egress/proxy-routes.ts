import { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import { auditBatch, certificateRequest, gateReply, gateRequest, grantRequest } from "../../protocol/api/egress.ts";
import { okReply } from "../../protocol/api/fields.ts";
import { linkVersionOf } from "../../protocol/link-version.ts";
import { PROXY_LINK_VERSIONS, PROXY_PATHS } from "../../protocol/proxy/link.ts";
import { forProxyVersion } from "../../protocol/proxy/secret-kinds.ts";
import type { Caller } from "../base/auth/callers.ts";
import type { Core } from "../base/core.ts";
import type { Router } from "../base/http/router.ts";
import { scopeOfSandbox } from "../conversations/sandboxes/scope.ts";
import { PullRequestGate } from "../pull-requests/gate.ts";
import { storeAudit } from "./audit.ts";
import type { Authorities } from "./authorities.ts";
import { CertificateQuota } from "./certificate-quota.ts";
import type { Contexts } from "./contexts.ts";
import type { Asker, Gate } from "./gate.ts";
import type { ProxyLinks } from "./proxy-links.ts";

const MAX_ACK_BYTES = 1024;

export interface ProxyServices {
  authorities: Authorities;
  contexts: Contexts;
  links: ProxyLinks;
  gate: Gate;
}

/** What a proxy asks with its own credential; see protocol/proxy/link.ts. */
export function proxyRoutes(
  router: Router,
  core: Pick<Core, "db" | "log" | "env">,
  { authorities, contexts, links, gate }: ProxyServices,
): void {
  const internal = { internal: true, reply: z.unknown() };
  const pullRequests = new PullRequestGate(core);
  const certificates = new CertificateQuota(core.log);

  router.socket(`WS ${PROXY_PATHS.link}`, MAX_ACK_BYTES, (socket, caller, headers) =>
    links.accept(socket, sandboxOf(caller), headers),
  );

  router.json(
    `POST ${PROXY_PATHS.certificate}`,
    { ...internal, summary: "Make a certificate for a host", body: certificateRequest },
    async ({ caller, body }) => {
      await certificates.take(sandboxOf(caller));
      return (await authorities.of(sandboxOf(caller))).leaf(body.host);
    },
  );

  router.json(
    `POST ${PROXY_PATHS.grant}`,
    { ...internal, summary: "Fetch secrets, refreshing those named", body: grantRequest },
    async ({ c, caller, body }) => {
      const version = linkVersionOf(c.env.incoming.headers, PROXY_LINK_VERSIONS);
      const call = await contexts.callOf(sandboxOf(caller), body.call_token);
      const wanted = { need: body.need, refused: body.refused };
      const grant = await (call ? contexts.ofCall(call, wanted) : contexts.ofSandbox(sandboxOf(caller), wanted));
      return forProxyVersion(grant, version);
    },
  );

  router.json(
    `POST ${PROXY_PATHS.gate}`,
    { ...internal, summary: "Record a request before it leaves", body: gateRequest, reply: gateReply },
    async ({ caller, body, signal }) => {
      const sandboxId = sandboxOf(caller);
      const call = await contexts.callOf(sandboxId, body.call_token);
      const { threadKey, origin } = call ?? (await scopeOfSandbox(core.db, sandboxId));
      if (!call && threadKey === null)
        throw new ApiError(403, "NO_THREAD", "This sandbox serves no thread yet, so it may only read.");
      const asker: Asker = call
        ? call
        : {
            threadKey,
            origin,
            requester: body.requester,
            turnId: body.execution_id,
            attempt: null,
            agentSandboxId: sandboxId,
          };
      const { request_id: requestId, is_write: isWrite, method, host, path, ask } = body;
      await pullRequests.checkMerge(asker, body);
      const isAllowed = await gate.pass(asker, { requestId, isWrite, method, host, path, ask }, signal);
      if (isAllowed) await pullRequests.noteOpenings(asker, body);
      // The turn may have changed during the wait, and the proxy must know that before it adds any secret.
      if (isAllowed && ask) await links.sync(sandboxId, signal);
      return { status: isAllowed ? "allowed" : "pending" } as const;
    },
  );

  router.json(
    `POST ${PROXY_PATHS.audit}`,
    { ...internal, summary: "Store audit records", body: auditBatch, reply: okReply },
    async ({ caller, body }) => {
      await storeAudit(core, sandboxOf(caller), body.records, body.lost);
      return { ok: true } as const;
    },
  );
}

function sandboxOf(caller: Caller): string {
  if (caller.kind !== "proxy") throw new ApiError(403, "FORBIDDEN", "Only a proxy may ask this.");
  return caller.sandboxId;
}
