import type { DeclarationOf } from "../../../protocol/secrets/declarations.ts";
import { placeholderFor, type ResolvedSecret } from "../../../protocol/secrets/resolved.ts";
import { AWS_SESSION_TOKEN } from "../declarations.ts";
import { SecretFailure } from "../failure.ts";
import type { Reading } from "../reading.ts";
import type { Value } from "../values.ts";
import { fitForHeader } from "./http.ts";

export async function resolveAws(secret: DeclarationOf<"aws_sigv4">, reading: Reading): Promise<ResolvedSecret[]> {
  const { name, hosts, services = null } = secret;
  const id = await reading.one(secret.accessKeyId);
  const { value: secretAccessKey } = await reading.one(secret.secretAccessKey);
  const token = await (secret.sessionToken ? reading.one(secret.sessionToken) : usualToken(id, reading));
  const sessionToken = token ? fitForHeader(token.value) : null;
  const keys = { accessKeyId: fitForHeader(id.value), secretAccessKey, sessionToken };
  const mask = sessionToken ? [secretAccessKey, sessionToken] : [secretAccessKey];
  return [
    { kind: "aws_sigv4", name, hosts, placeholder: placeholderFor(name), ...keys, services, mask, ...reading.lifetime },
  ];
}

/** A token belongs to one key, so only one that is kept beside the key is used. */
async function usualToken({ address }: Value, reading: Reading): Promise<Value | undefined> {
  if (address.key !== "AWS_ACCESS_KEY_ID") return undefined;
  const token = await reading.one({ secret: AWS_SESSION_TOKEN }).catch((error) => {
    if (!(error instanceof SecretFailure && error.state === "unset")) throw error;
  });
  return token?.address.scope === address.scope ? token : undefined;
}
