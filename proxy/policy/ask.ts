import { createHash } from "node:crypto";
import { constants, unzipSync } from "node:zlib";
import { truncateBytes } from "../../lib/text.ts";
import type { GateRequest } from "../../protocol/api/egress.ts";
import { type Grant, PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import { previewOf, summaryOf } from "../../protocol/proxy/preview.ts";
import { Mask } from "../../protocol/secrets/mask.ts";
import type { Outgoing } from "../http/outgoing.ts";
import type { Target } from "../http/target.ts";
import type { Classified } from "./classify.ts";

/** Far more than is shown, so that a value that straddles the cut is still masked. */
const SCANNED_BYTES = 64 * 1024;
const ZIPPED_BYTES = 4096;

/** What tells this request from all others, and what its approver is shown. No secret has been applied yet. */
export function describeForApproval(
  { isTls, host, port, path, query }: Target,
  { headers, body, isWebSocket }: Outgoing,
  classified: Classified,
  grant: Grant,
): GateRequest["ask"] {
  const { methods, reading, verdict } = classified;
  const bytes = Buffer.isBuffer(body) ? body : Buffer.alloc(0);
  const { "content-type": type, "content-encoding": encoding } = headers;
  const address = [methods, isTls, host, port, path];
  // Other headers are left out: dates and trace ids would make every retry a new request.
  const fingerprint = reading?.identity
    ? digest([...address, query, reading.identity])
    : digest([...address, query, type, encoding, isWebSocket], bytes);
  const mask = Mask.of(grant.secrets);
  const lines = [
    reading?.summary,
    methods.length > 1 && `[asks to be treated as ${methods.slice(1).join(", ")}]`,
    isWebSocket && "[opens a WebSocket]",
    !verdict.isCertain && reading?.problem && `[cannot be read, because ${reading.problem}]`,
    reading?.details?.slice(0, SCANNED_BYTES) ?? startOf(bytes, encoding),
  ];
  const acts = reading?.acts?.map((act) => JSON.stringify(act));
  return {
    approvers: verdict.approvers,
    fingerprint,
    path: truncateBytes(mask.text(path + query), PROXY_LIMITS.pathBytes),
    preview: previewOf(mask.text(lines.filter(Boolean).join("\n")), reading?.identity ? undefined : bytes.length),
    summary: maskedSummary(reading?.summary ?? `${methods[0]} ${host}${path}`, grant),
    // What cannot be read is never the same operation as another request.
    operation: reading?.problem
      ? undefined
      : digest([...address, [...new Set(acts)].sort(), ...(reading?.targets ?? [])]),
  };
}

export function maskedSummary(text: string, grant: Grant): string {
  return summaryOf(Mask.of(grant.secrets).text(text.slice(0, SCANNED_BYTES)));
}

function digest(head: unknown[], body: Buffer | string = ""): string {
  return createHash("sha256").update(JSON.stringify(head)).update(body).digest("hex");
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
