import { inPath, type StandIn } from "../../protocol/secrets/mask.ts";
import type { InjectSecret, ReplaceSecret, ResolvedSecret } from "../../protocol/secrets/resolved.ts";
import { basicCredentials } from "../http/head.ts";
import type { Outgoing } from "../http/outgoing.ts";
import { Refusal } from "../refusal.ts";
import { sign } from "./sign.ts";

export interface Applied {
  names: string[];
  /** Basic credentials as they were sent, in which a search for the value itself would not find it. */
  encoded: StandIn[];
}

/** Puts real values into a request. Signatures come last, since they cover the rest. */
export function applySecrets(secrets: ResolvedSecret[], outgoing: Outgoing): Applied {
  const encoded: StandIn[] = [];
  const used = secrets.filter((secret) => {
    if (secret.kind === "replace") return replace(secret, outgoing, encoded);
    if (secret.kind === "inject") inject(secret, outgoing);
    return true;
  });
  for (const secret of secrets) if (secret.kind === "hmac_sign") sign(secret, outgoing, Date.now());
  return { names: [...new Set(used.map(({ name }) => name))], encoded };
}

/** Returns whether its placeholder was in any place where it may go. */
function replace(secret: ReplaceSecret, outgoing: Outgoing, encoded: StandIn[]): boolean {
  const { placeholder, value } = secret;
  const { headers } = outgoing;
  let isUsed = false;
  const swap = (text: string, spell: () => string): string =>
    text.replaceAll(placeholder, () => {
      isUsed = true;
      return spell();
    });

  for (const name of secret.matchHeaders.includes("*") ? Object.keys(headers) : secret.matchHeaders) {
    const given = headers[name];
    if (typeof given !== "string") continue;
    const pair = name === "authorization" ? basicCredentials(given) : undefined;
    if (pair?.includes(placeholder)) {
      const real = Buffer.from(swap(pair, () => value)).toString("base64");
      headers[name] = `Basic ${real}`;
      encoded.push([real.replace(/=+$/, ""), "***"]);
    } else {
      headers[name] = swap(given, () => forHeader(secret));
    }
  }
  if (secret.matchPath) outgoing.path = swap(outgoing.path, () => inPath(value));
  if (secret.matchQuery) outgoing.query = swap(outgoing.query, () => encodeURIComponent(value));
  return isUsed;
}

function inject(secret: InjectSecret, outgoing: Outgoing): void {
  const { into, field, value } = secret;
  if (into === "header") {
    outgoing.headers[field.toLowerCase()] = forHeader(secret);
    return;
  }
  const others = outgoing.query
    .slice(1)
    .split("&")
    .filter((pair) => pair && !new URLSearchParams(pair).has(field));
  outgoing.query = `?${[...others, `${encodeURIComponent(field)}=${encodeURIComponent(value)}`].join("&")}`;
}

function forHeader({ name, value }: ReplaceSecret | InjectSecret): string {
  const bytes = Buffer.from(value).toString("latin1");
  if (!/[^\t\x20-\x7e\x80-\xff]/.test(bytes)) return bytes;
  const message = `The value of ${name} has a line break or a control character, which no header can hold.`;
  throw new Refusal(403, "SECRET_UNAVAILABLE", message);
}
