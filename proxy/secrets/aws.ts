import { AwsV4Signer } from "aws4fetch";
import { AWS_REGION } from "../../protocol/proxy/model-apis.ts";
import type { AwsSecret, ResolvedSecret } from "../../protocol/secrets/resolved.ts";
import type { Outgoing } from "../http/outgoing.ts";
import { Refusal } from "../refusal.ts";

const PAYLOAD_HASH = "x-amz-content-sha256";
const SIGNED =
  /^AWS4-HMAC-SHA256 Credential=([^/]+)\/\d{8}\/([\w-]+)\/([\w.-]+)\/aws4_request, ?SignedHeaders=([^,]*),/;
const BEDROCK = new RegExp(`^bedrock-(runtime|mantle)(?:-fips)?\\.(${AWS_REGION})\\.`);

interface Scope {
  secret: AwsSecret;
  region: string;
  service: string;
  /** The headers that the client signed. */
  signed: string[];
}

/** A signature covers the body's hash. S3's clients state it, so their uploads can be streamed. */
export function needsBodyForAws(secrets: ResolvedSecret[], { headers }: Outgoing): boolean {
  return secrets.some(({ kind }) => kind === "aws_sigv4") && !headers[PAYLOAD_HASH];
}

/**
 * Signs afresh what an SDK signed with a placeholder. To Bedrock, the placeholder may also be sent as a bearer token,
 * which every harness can do. `host` is the one that the client named. No signed header may change after this.
 */
export async function signForAws(secrets: ResolvedSecret[], host: string, outgoing: Outgoing): Promise<void> {
  const candidates = secrets.filter((secret) => secret.kind === "aws_sigv4");
  if (candidates.length === 0) return;
  const { method, path, query, headers, body } = outgoing;
  const { secret, region, service, signed } = scopeOf(candidates, host, headers.authorization ?? "");
  const { name, accessKeyId, secretAccessKey, sessionToken, services } = secret;
  if (services && !services.includes(service))
    throw unsigned(`${name} signs only for ${services.join(", ")}, and not for ${service}.`);
  if (headers[PAYLOAD_HASH]?.includes("STREAMING-AWS4-")) {
    throw unsigned(
      `${name} cannot sign a body chunk by chunk. Turn off the client's chunked encoding or payload signing.`,
    );
  }
  const bytes = Buffer.isBuffer(body) ? body : undefined;
  if (body && !bytes && !headers[PAYLOAD_HASH])
    throw unsigned(`${name} was set while this request waited. Send it again.`);

  for (const own of ["authorization", "x-amz-date", "x-amz-security-token"]) delete headers[own];
  const covered = Object.keys(headers).filter((header) => header.startsWith("x-amz-") || signed.includes(header));
  const signer = new AwsV4Signer({
    ...{ method, region, service, accessKeyId, secretAccessKey },
    sessionToken: sessionToken ?? undefined,
    url: `https://${headers.host}${path}${query}`,
    headers: covered.map((header): [string, string] => [header, String(headers[header])]),
    body: bytes && new Uint8Array(bytes),
    allHeaders: true,
  });
  Object.assign(headers, Object.fromEntries((await signer.sign()).headers));
}

function scopeOf(candidates: AwsSecret[], host: string, authorization: string): Scope {
  const [, keyId, region = "", service = "", signed = ""] = SIGNED.exec(authorization) ?? [];
  const [, api, bedrockRegion] = BEDROCK.exec(host) ?? [];
  for (const secret of candidates) {
    if (keyId === secret.placeholder) return { secret, region, service, signed: signed.split(";") };
    if (bedrockRegion && authorization === `Bearer ${secret.placeholder}`) {
      return {
        secret,
        region: bedrockRegion,
        service: api === "mantle" ? "bedrock-mantle" : "bedrock",
        signed: ["content-type"],
      };
    }
  }
  throw unsigned(
    `${candidates[0]?.name} needs a Signature Version 4 in the Authorization header. A presigned URL cannot be used.`,
  );
}

function unsigned(message: string): Refusal {
  return new Refusal(403, "SECRET_UNAVAILABLE", message);
}
