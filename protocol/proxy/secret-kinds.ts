import type { ResolvedSecret, SecretSet, UnresolvedSecret } from "../secrets/resolved.ts";

/** The link version from which a proxy can apply each kind. A new kind needs a new version. */
export const SECRET_KIND_SINCE: Record<ResolvedSecret["kind"], number> = {
  replace: 1,
  inject: 1,
  hmac_sign: 1,
  pg_dsn: 1,
  aws_sigv4: 2,
};

/**
 * Marks as unavailable the secrets that a proxy of this version cannot apply, so that it refuses the requests that need
 * them. A proxy of the first release would send those without the secret, and audit it as used.
 */
export function forProxyVersion<Set extends SecretSet>(set: Set, version: number): Set {
  const isKnown = ({ kind }: ResolvedSecret): boolean => SECRET_KIND_SINCE[kind] <= version;
  if (set.secrets.every(isKnown)) return set;
  const withheld = set.secrets.filter((secret) => !isKnown(secret)).map(asUnavailable);
  return { ...set, secrets: set.secrets.filter(isKnown), unresolved: [...set.unresolved, ...withheld] };
}

function asUnavailable(secret: ResolvedSecret): UnresolvedSecret {
  const { name, hosts } = secret;
  const reason = `${name} is a kind of secret that this sandbox is too old to use. Release the thread to get a new one.`;
  return { name, hosts, placeholder: "placeholder" in secret ? secret.placeholder : null, state: "failed", reason };
}
