import { unescape as percentDecode } from "node:querystring";
import type { DeclarationOf } from "../../../protocol/secrets/declarations.ts";
import { matchesHost, normaliseHost, placeholderFor, type ResolvedSecret } from "../../../protocol/secrets/resolved.ts";
import { mainSource } from "../declarations.ts";
import { SecretFailure } from "../failure.ts";
import type { Reading } from "../reading.ts";

export async function resolvePostgres(secret: DeclarationOf<"pg_dsn">, reading: Reading): Promise<ResolvedSecret[]> {
  const { name, readOnly } = secret;
  const { value: dsn } = await reading.one(mainSource(secret));
  const url = URL.canParse(dsn) ? new URL(dsn) : undefined;
  if (!url?.hostname || !url.username || !/^postgres(ql)?:$/.test(url.protocol) || url.searchParams.has("host")) {
    throw new SecretFailure("it must be a URL like postgresql://user:password@host:5432/database");
  }
  if (secret.hosts && !matchesHost(secret.hosts, url.hostname)) {
    throw new SecretFailure("it names a server that is not among its declared hosts");
  }
  const mask = [...new Set([dsn, url.password, percentDecode(url.password)])].filter(Boolean);
  const hosts = [normaliseHost(url.hostname)];
  return [{ kind: "pg_dsn", name, hosts, placeholder: placeholderFor(name), dsn, readOnly, mask, ...reading.lifetime }];
}
