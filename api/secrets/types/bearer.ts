import { readFile } from "node:fs/promises";
import { z } from "zod";
import { VERTEX_LOGIN } from "../../../protocol/runner/credentials.ts";
import type { DeclarationOf } from "../../../protocol/secrets/declarations.ts";
import type { ValueSource } from "../../../protocol/secrets/fields.ts";
import type { ResolvedSecret } from "../../../protocol/secrets/resolved.ts";
import { mainSource } from "../declarations.ts";
import { parseJsonObject, SecretFailure } from "../failure.ts";
import type { Grant } from "../oauth/grant.ts";
import type { Reading } from "../reading.ts";
import { fitForHeader } from "./http.ts";

/** The field that `invalid_grant` is about. */
const CREDENTIAL_FIELD = {
  refresh_token: "refreshToken",
  client_credentials: "clientSecret",
  password: "password",
  jwt_bearer: "privateKey",
};

/** Google wants this as an assertion's audience, even from an old key file that names another endpoint. */
const GOOGLE_TOKEN_ENDPOINT = "https://oauth2.googleapis.com/token";

const serviceAccount = z.object({
  client_email: z.string(),
  private_key: z.string(),
  private_key_id: z.string().optional(),
  token_uri: z.url({ protocol: /^https$/ }).default(GOOGLE_TOKEN_ENDPOINT),
});

export async function resolveOauth(secret: DeclarationOf<"oauth_token">, reading: Reading): Promise<ResolvedSecret[]> {
  const { name, grant: type, tokenEndpoint: endpoint, scopes, audience, clientAuth } = secret;
  const { address } = await reading.one(secret.fields[CREDENTIAL_FIELD[type]] as ValueSource);
  const fields = await reading.each(secret.fields);
  // RFC 7523 requires a subject. An issuer that names none acts for itself.
  if (fields.issuer) fields.subject ??= fields.issuer;
  const headers = await reading.each(secret.tokenEndpointHeaders);
  for (const value of Object.values(headers)) fitForHeader(value);
  return bearer(secret.hosts, reading, {
    name,
    address,
    type,
    endpoint,
    fields,
    scopes,
    audience,
    clientAuth,
    headers,
  });
}

export async function resolveGcp(secret: DeclarationOf<"gcp_auth">, reading: Reading): Promise<ResolvedSecret[]> {
  const { name, hosts, scopes } = secret;
  const { value, address } = await reading.one(mainSource(secret));
  // Google's own variable names the file. Only the environment may, since a stored value could name any file here.
  const isPath = address.scope === "environment" && address.key === VERTEX_LOGIN && !value.startsWith("{");
  const key = serviceAccount.safeParse(parseJsonObject(isPath ? await readKeyFile(value) : value)).data;
  if (!key)
    throw new SecretFailure("it must hold a service account's JSON key file, with client_email and private_key");
  const fields = {
    issuer: key.client_email,
    privateKey: key.private_key,
    ...(key.private_key_id && { privateKeyId: key.private_key_id }),
  };
  const target = { endpoint: key.token_uri, audience: GOOGLE_TOKEN_ENDPOINT };
  return bearer(hosts, reading, { name, address, type: "jwt_bearer", ...target, fields, scopes });
}

function readKeyFile(path: string): Promise<string> {
  return readFile(path, "utf8").catch(({ code }) => {
    throw new SecretFailure(`the file that it names cannot be read (${code})`);
  });
}

async function bearer(hosts: string[], reading: Reading, grant: Grant): Promise<ResolvedSecret[]> {
  const token = fitForHeader(await reading.token(grant));
  const header = { into: "header", field: "authorization", value: `Bearer ${token}` } as const;
  return [{ kind: "inject", name: grant.name, hosts, ...header, mask: [token], ...reading.lifetime }];
}
