import type { SecretDeclaration } from "../../protocol/secrets/declarations.ts";
import { GOOGLE_LOGIN } from "../../protocol/secrets/google-login.ts";
import { localDsn, placeholderFor } from "../../protocol/secrets/resolved.ts";
import { placeholderOf } from "./declarations.ts";

/**
 * Each secret's placeholder under its own name. The first AWS secret's is also under the names where AWS's SDKs look.
 */
export function variablesOf(declared: SecretDeclaration[]): Record<string, string> {
  const pairs = declared.flatMap((secret) => {
    const value = secret.type === "pg_dsn" ? localDsn(secret.name) : placeholderOf(secret);
    return value ? [[secret.name, value]] : [];
  });
  const aws = declared.find((secret) => secret.type === "aws_sigv4");
  const keys = aws && { AWS_ACCESS_KEY_ID: placeholderFor(aws.name), AWS_SECRET_ACCESS_KEY: placeholderFor(aws.name) };
  const region = aws?.region && { AWS_REGION: aws.region, AWS_DEFAULT_REGION: aws.region };
  return { ...keys, ...region, ...Object.fromEntries(pairs) };
}

/** Where Google's SDKs, gcloud and Terraform look for a login. */
export function googleVariablesOf(declared: SecretDeclaration[]): Record<string, string> {
  if (!declared.some(({ type }) => type === "gcp_auth")) return {};
  const { file, token } = GOOGLE_LOGIN;
  return { GOOGLE_APPLICATION_CREDENTIALS: file, CLOUDSDK_AUTH_ACCESS_TOKEN: token, GOOGLE_OAUTH_ACCESS_TOKEN: token };
}
