import { createHash } from "node:crypto";
import { constants, unzipSync } from "node:zlib";
import { truncateBytes } from "../../lib/text.ts";
import type { GateRequest } from "../../protocol/api/egress.ts";
import { type Grant, PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import { previewOf } from "../../protocol/proxy/preview.ts";
import type { Verdict } from "../../protocol/proxy/rules.ts";
import type { Outgoing } from "../http/outgoing.ts";
import type { Target } from "../http/target.ts";
import { Mask } from "../secrets/mask.ts";

/** Far more than is shown, so that a value that straddles the cut is still masked. */
const SCANNED_BYTES = 64 * 1024;
const ZIPPED_BYTES = 4096;

/** What tells this request from all others, and what its approver is shown. No secret has been applied yet. */
export function describeForApproval(
  { isTls, host, port, path, query }: Target,
  { headers, body, isWebSocket }: Outgoing,
  methods: string[],
  grant: Grant,
  { approvers }: Verdict,
): GateRequest["ask"] {
  const bytes = Buffer.isBuffer(body) ? body : Buffer.alloc(0);
  const { "content-type": type, "content-encoding": encoding } = headers;
  // Other headers are left out: dates and trace ids would make every retry a new request.
  const head = JSON.stringify([methods, isTls, host, port, path, query, type, encoding, isWebSocket]);
  const mask = Mask.of(grant.secrets);
  const notes = [
    ...(methods.length > 1 ? [`[asks to be treated as ${methods.slice(1).join(", ")}]\n`] : []),
    ...(isWebSocket ? ["[opens a WebSocket]\n"] : []),
  ];
  return {
    approvers,
    fingerprint: createHash("sha256").update(head).update(bytes).digest("hex"),
    path: truncateBytes(mask.text(path + query), PROXY_LIMITS.pathBytes),
    preview: previewOf(mask.text(notes.join("") + startOf(bytes, encoding)), bytes.length),
    summary: truncateBytes(mask.text(`${methods[0]} ${host}${path}`), PROXY_LIMITS.summaryBytes),
    operation: createHash("sha256")
      .update(JSON.stringify([methods, host, port, path]))
      .digest("hex"),
  };
}

function startOf(body: Buffer, encoding: string | undefined): string {
  if (!encoding || encoding === "identity") return body.toString("utf8", 0, SCANNED_BYTES);
  try {
    const start = unzipSync(body.subarray(0, ZIPPED_BYTES), { finishFlush: constants.Z_SYNC_FLUSH });
    return start.toString("utf8", 0, SCANNED_BYTES) + (body.length > ZIPPED_BYTES ? "…" : "");
  } catch {
    return `[${body.length} bytes encoded as ${encoding}]`;
  }
}
