import type { Logger } from "pino";
import { ApiError } from "../../lib/errors.ts";
import type { SecretDeclaration } from "../../protocol/secrets/declarations.ts";
import type { ResolvedSecret, SecretSet, UnresolvedSecret } from "../../protocol/secrets/resolved.ts";
import { DatabaseOutage } from "../base/db/outage.ts";
import { placeholderOf } from "./declarations.ts";
import { SecretFailure } from "./failure.ts";
import type { Reading } from "./reading.ts";
import { resolveAws } from "./types/aws.ts";
import { resolveGcp, resolveOauth } from "./types/bearer.ts";
import { resolveHmac } from "./types/hmac.ts";
import { resolveHttp } from "./types/http.ts";
import { resolvePostgres } from "./types/postgres.ts";

/** Each secret succeeds or fails alone. Only the loss of the database fails them all. */
export async function resolveAll(
  declarations: SecretDeclaration[],
  resolve: (secret: SecretDeclaration) => Promise<ResolvedSecret[]>,
  log: Logger,
): Promise<SecretSet> {
  const results = await Promise.all(
    declarations.map((secret) => resolve(secret).catch((error) => unresolved(secret, error, log))),
  );
  return {
    secrets: results.flatMap((result) => (Array.isArray(result) ? result : [])),
    unresolved: results.flatMap((result) => (Array.isArray(result) ? [] : result)),
  };
}

export function resolveOne(secret: SecretDeclaration, reading: Reading): Promise<ResolvedSecret[]> {
  switch (secret.type) {
    case "http":
      return resolveHttp(secret, reading);
    case "oauth_token":
      return resolveOauth(secret, reading);
    case "gcp_auth":
      return resolveGcp(secret, reading);
    case "hmac_sign":
      return resolveHmac(secret, reading);
    case "aws_sigv4":
      return resolveAws(secret, reading);
    case "pg_dsn":
      return resolvePostgres(secret, reading);
  }
}

function unresolved(secret: SecretDeclaration, error: unknown, log: Logger): UnresolvedSecret {
  if (error instanceof DatabaseOutage) throw error;
  const { name, hosts = [] } = secret;
  const isExplained = error instanceof SecretFailure || error instanceof ApiError;
  if (!isExplained) log.error({ err: error, secret: name }, "A secret could not be resolved");
  return {
    name,
    hosts,
    placeholder: placeholderOf(secret),
    state: error instanceof SecretFailure ? error.state : "failed",
    reason: `The secret ${name} cannot be used: ${isExplained ? error.message : "Bobbin's log has the cause"}`,
  };
}
