import type { Grant } from "../../protocol/proxy/link.ts";
import { matchesHost, type ResolvedSecret } from "../../protocol/secrets/resolved.ts";
import { basicCredentials } from "../http/head.ts";
import type { Outgoing } from "../http/outgoing.ts";
import type { Target } from "../http/target.ts";
import type { Parts } from "../parts.ts";
import type { Destination } from "../policy/destination.ts";
import { Refusal } from "../refusal.ts";

/** The secrets that this request calls for: those bound to its host, and, if they have a placeholder, named in it. */
export async function chooseSecrets(
  { grants }: Parts,
  { host, callToken }: Target,
  { isTls, isRouted }: Destination,
  { path, query, headers }: Outgoing,
): Promise<{ grant: Grant; secrets: ResolvedSecret[] }> {
  let text: string | undefined;
  const mentions = (placeholder: string): boolean => {
    text ??= [path, query, ...Object.values(headers), basicCredentials(headers.authorization)].join("\n");
    return text.includes(placeholder);
  };
  const chosen = await grants.select(
    callToken,
    ({ hosts, placeholder }) => matchesHost(hosts, host) && (!placeholder || mentions(placeholder)),
  );
  const secrets = chosen.secrets.filter(({ kind }) => kind !== "pg_dsn");
  if (secrets[0] && !isTls && !isRouted) {
    const message = `${secrets[0].name} is never sent over plain HTTP. Use https://${host}.`;
    throw new Refusal(403, "SECRET_NEEDS_TLS", message);
  }
  return { grant: chosen.grant, secrets };
}
