import type { DeclarationOf } from "../../../protocol/secrets/declarations.ts";
import { splitTemplate, type ValueSource } from "../../../protocol/secrets/fields.ts";
import {
  CODEX_ACCOUNT_PLACEHOLDER,
  placeholderFor,
  type ReplaceSecret,
  type ResolvedSecret,
} from "../../../protocol/secrets/resolved.ts";
import { mainSource } from "../declarations.ts";
import { SecretFailure } from "../failure.ts";
import { loginIn } from "../oauth/logins.ts";
import { accountIn, tokenOf } from "../personal/account.ts";
import type { Reading } from "../reading.ts";

export function fitForHeader(value: string): string {
  if (/^[\t\x20-\x7e]*$/.test(value)) return value;
  throw new SecretFailure("its value cannot go in a header, as it is not one line of ASCII text");
}

/** The value to send. For a stored login, that is its access token. */
export async function storedValue(
  name: string,
  source: ValueSource,
  reading: Reading,
): Promise<{ value: string; accountId?: string }> {
  const { value, address } = await reading.one(source);
  const account = accountIn(value);
  if (account) return { value: await tokenOf(account, address, reading) };
  const login = loginIn(address.key, value);
  if (!login) return { value: reading.isPersonal && reading.isOwn ? reading.fixedToken(value, null) : value };
  const { grant, fields, accountId } = login;
  return { value: await reading.token({ name, address, ...grant, fields }), accountId };
}

/** A `minted` token takes the place of the stored value. */
export async function resolveHttp(
  secret: DeclarationOf<"http">,
  reading: Reading,
  minted?: string,
): Promise<ResolvedSecret[]> {
  const { name, hosts, matchHeaders, matchPath, matchQuery, injectHeader, injectQueryParam } = secret;
  const { value, accountId } = minted ? { value: minted } : await storedValue(name, mainSource(secret), reading);
  if (injectHeader || matchHeaders.length > 0) fitForHeader(value);
  const common = { name, hosts, mask: [value], ...reading.lifetime };

  const field = injectHeader ?? injectQueryParam;
  if (field) {
    const [before = "", , after = ""] = splitTemplate(secret.injectFormat ?? "{{value}}");
    return [
      { kind: "inject", ...common, into: injectHeader ? "header" : "query", field, value: before + value + after },
    ];
  }
  const placeholder = placeholderFor(name);
  const token: ReplaceSecret = { kind: "replace", ...common, placeholder, value, matchHeaders, matchPath, matchQuery };
  if (!accountId) return [token];
  const account = { placeholder: CODEX_ACCOUNT_PLACEHOLDER, value: fitForHeader(accountId), mask: [] };
  return [token, { ...token, ...account, matchHeaders: ["chatgpt-account-id"] }];
}
