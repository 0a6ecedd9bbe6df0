import { createHmac } from "node:crypto";
import type { HmacSecret, ResolvedSecret, SigningTemplate } from "../../protocol/secrets/resolved.ts";
import type { Outgoing } from "../http/outgoing.ts";
import { Refusal } from "../refusal.ts";
import { needsBodyForAws } from "./aws.ts";

const TIMESTAMPS: Record<HmacSecret["timestampFormat"], (ms: number) => string> = {
  seconds: (ms) => String(Math.floor(ms / 1000)),
  milliseconds: (ms) => String(ms),
  nanoseconds: (ms) => `${ms}000000`,
  rfc3339: (ms) => new Date(ms).toISOString().replace(/\.\d+/, ""),
};

/** Returns whether the request is to be signed, and so needs its whole body first. */
export function checkSignable(secrets: ResolvedSecret[], outgoing: Outgoing): boolean {
  const { body, headers } = outgoing;
  const signers = secrets.filter((secret) => secret.kind === "hmac_sign");
  const strict = signers.find(({ allowChunkedBody }) => !allowChunkedBody);
  if (strict && body && !headers["content-length"]) {
    const message = `${strict.name} signs requests to this host, and takes no chunked body. Send a Content-Length.`;
    throw new Refusal(403, "CHUNKED_BODY", message);
  }
  return signers.length > 0 || needsBodyForAws(secrets, outgoing);
}

export function sign(secret: HmacSecret, outgoing: Outgoing, nowMs: number): void {
  const { method, path, query, body, headers } = outgoing;
  if (body && !Buffer.isBuffer(body)) {
    throw new Refusal(403, "SECRET_UNAVAILABLE", `${secret.name} was set while this request waited. Send it again.`);
  }
  const timestamp = TIMESTAMPS[secret.timestampFormat](nowMs);
  const fields = { timestamp, method, pathWithQuery: path + query, body: body ?? "", signature: "" };
  const fill = (template: SigningTemplate): (string | Buffer)[] =>
    template.map((part) => (typeof part === "string" ? part : fields[part.field]));

  const hmac = createHmac(secret.algorithm, Buffer.from(secret.keyBase64, "base64"));
  for (const part of fill(secret.message)) hmac.update(part);
  fields.signature = hmac.digest(secret.outputEncoding);
  for (const [name, template] of Object.entries(secret.headers)) headers[name] = fill(template).join("");
}
