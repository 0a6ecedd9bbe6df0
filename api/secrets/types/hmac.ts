import type { DeclarationOf } from "../../../protocol/secrets/declarations.ts";
import { splitTemplate } from "../../../protocol/secrets/fields.ts";
import { type ResolvedSecret, SIGNING_FIELDS, type SigningTemplate } from "../../../protocol/secrets/resolved.ts";
import { mainSource } from "../declarations.ts";
import { SecretFailure } from "../failure.ts";
import type { Reading } from "../reading.ts";
import { fitForHeader } from "./http.ts";

/** Node would skip the characters that it cannot decode, and sign with the wrong key. */
const ENCODED = { base64: /^[\w+/-]+={0,2}$/, hex: /^([\da-f]{2})+$/i };

export async function resolveHmac(secret: DeclarationOf<"hmac_sign">, reading: Reading): Promise<ResolvedSecret[]> {
  const { name, hosts, algorithm, keyEncoding, outputEncoding, timestampFormat, allowChunkedBody } = secret;
  const { value: key } = await reading.one(mainSource(secret));
  const credentials = await reading.each(secret.credentials);
  const headers = Object.entries(secret.headers).map(([header, template]) => {
    const parts = fill(template, credentials).map((part) => (typeof part === "string" ? fitForHeader(part) : part));
    return [header, parts];
  });
  return [
    {
      kind: "hmac_sign",
      ...{ name, hosts, algorithm, outputEncoding, timestampFormat, allowChunkedBody },
      keyBase64: decodeKey(key, keyEncoding).toString("base64"),
      message: fill(secret.message, credentials),
      headers: Object.fromEntries(headers),
      mask: [key, ...Object.values(credentials)],
      ...reading.lifetime,
    },
  ];
}

function decodeKey(key: string, encoding: "raw" | "base64" | "hex"): Buffer {
  if (encoding === "raw") return Buffer.from(key);
  const unwrapped = key.replace(/\s/g, "");
  if (!ENCODED[encoding].test(unwrapped)) throw new SecretFailure(`its key is not valid ${encoding}`);
  return Buffer.from(unwrapped, encoding);
}

function fill(template: string, credentials: Record<string, string>): SigningTemplate {
  return splitTemplate(template)
    .map((part, index) => {
      if (index % 2 === 0) return part;
      const field = SIGNING_FIELDS.find((known) => known === part);
      return field ? { field } : (credentials[part.slice("credentials.".length)] ?? "");
    })
    .filter((part) => part !== "");
}
