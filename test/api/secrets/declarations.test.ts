import { readFileSync } from "node:fs";
import fc from "fast-check";
import { decodeJwt } from "jose";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { BUILT_IN_SECRETS, isModelCall } from "../../../protocol/secrets/built-in.ts";
import { checkDeclarations } from "../../../protocol/secrets/declarations.ts";
import { splitTemplate } from "../../../protocol/secrets/fields.ts";
import { matchesHost, placeholderFor } from "../../../protocol/secrets/resolved.ts";

const seeded = { seed: 5, numRuns: 200 };
const bound = { name: "KEY", hosts: ["api.example.com"] };
const replace = { type: "http", ...bound, matchHeaders: ["X-Api-Key"] };
const inject = { type: "http", ...bound, mode: "inject", injectHeader: "authorization" };
const hmac = { type: "hmac_sign", ...bound, message: "{{body}}", headers: { "x-sign": "{{ signature }}" } };
const oauth = {
  type: "oauth_token",
  ...bound,
  grant: "client_credentials",
  tokenEndpoint: "https://auth.example.com/token",
  fields: { clientId: "ID", clientSecret: { secret: "APP", jsonKey: "secret" } },
};
const valid = [replace, inject, hmac, oauth, { type: "gcp_auth", name: "GCP" }, { type: "pg_dsn", name: "DB" }];

test.each(valid)("a checked $type declaration passes a second check unchanged", (secret) => {
  const first = checkDeclarations([secret]);
  expect(first).toMatchObject({ errors: [], warnings: [], declarations: [{ type: secret.type }] });
  expect(checkDeclarations(JSON.parse(JSON.stringify(first.declarations)))).toEqual(first);
});

test("hosts and headers are lower-cased, and gcp_auth has Google's defaults", () => {
  const given = [
    { ...replace, hosts: ["API.Example.com."] },
    { type: "gcp_auth", name: "GCP" },
  ];
  expect(checkDeclarations(given).declarations).toMatchObject([
    { mode: "replace", hosts: ["api.example.com"], matchHeaders: ["x-api-key"] },
    { hosts: ["*.googleapis.com"], scopes: ["https://www.googleapis.com/auth/cloud-platform"] },
  ]);
});

test.each([
  [{ ...replace, type: "bearer" }, "type: must be a secret whose type is http, oauth_token"],
  [{ ...replace, hosts: undefined }, "secrets[0] (KEY): hosts: is required"],
  [{ ...replace, hosts: [] }, "at least one host"],
  [{ ...replace, hosts: ["https://example.com/v1"] }, "hosts[0]: must be a host like"],
  [{ ...replace, hosts: ["*example.com"] }, "hosts[0]: must be a host like"],
  [{ ...replace, matchHeaders: [] }, "say where the placeholder goes"],
  [{ ...replace, match_headers: ["a"] }, "match_headers"],
  [{ ...replace, matchHeaders: ["Host"] }, "cannot carry a secret"],
  [{ ...replace, name: "my-key" }, "name: must be a name like"],
  [{ ...replace, name: "SLACK_BOT_TOKEN" }, "Bobbin's own credentials"],
  [{ ...replace, name: "HTTPS_PROXY" }, "the sandbox itself needs"],
  [{ ...replace, from: "BOBBIN_VAULT_KEY" }, "Bobbin's own credentials"],
  [{ type: "pg_dsn", name: "DB", from: { secret: "DATABASE_URL" } }, "Bobbin's own credentials"],
  [{ ...oauth, tokenEndpointHeaders: { "x-key": "OP_CONNECT_TOKEN" } }, "Bobbin's own credentials"],
  [{ ...inject, injectQueryParam: "key" }, "exactly one of injectHeader and injectQueryParam"],
  [{ ...inject, injectFormat: "Bearer" }, "must hold {{value}} once"],
  [{ ...inject, injectFormat: "a\r\nb: {{value}}" }, "one line"],
  [{ ...inject, matchPath: true }, "inject takes no"],
  [{ ...oauth, grant: "password" }, "fields.username: is required by the grant password"],
  [{ ...oauth, fields: { ...oauth.fields, issuer: "ISS" } }, "takes only clientId, clientSecret"],
  [{ ...oauth, tokenEndpoint: "http://auth.example.com" }, "must be an https URL"],
  [{ ...hmac, algorithm: "md5" }, "algorithm:"],
  [{ ...hmac, message: "{{credentials.key}}" }, "message: cannot hold {{credentials.key}}"],
  [{ ...hmac, message: "{{signature}}" }, "message: cannot hold {{signature}}"],
  [{ ...hmac, message: "{{body}" }, "message: has a {{ that is not closed"],
  [{ ...hmac, headers: { a: "{{timestamp}}" } }, "one of them must hold {{signature}}"],
  [{ ...hmac, headers: { "a b": "{{signature}}" } }, "must be a header's name"],
])("a mistake is named: %j", (secret, message) => {
  const { errors, declarations } = checkDeclarations([secret, { ...replace, name: "GOOD" }]);
  expect(errors).toEqual([expect.stringContaining(message)]);
  expect(declarations.map(({ name }) => name)).toEqual(["GOOD"]);
});

test("the examples in the manual are valid", () => {
  const blocks = [...readFileSync("docs/configuring/secrets.md", "utf8").matchAll(/```yaml\n(.*?)```/gs)];
  const checked = blocks.map(([, text]) => checkDeclarations(parse(text).secrets));
  expect(checked.flatMap(({ errors, warnings }) => [...errors, ...warnings])).toEqual([]);
  expect(new Set(checked.flatMap(({ declarations }) => declarations.map(({ type }) => type))).size).toBe(6);
});

test("a name may be declared once", () => {
  expect(checkDeclarations([replace, inject]).errors).toEqual(["secrets[1] (KEY): this name is declared twice"]);
});

test.each([
  ["*", "catch-all"],
  ["*.com", "catch-all"],
  ["192.0.2.1", "IP address"],
  ["[2001:db8::1]", "IP address"],
])("the host %s is accepted with a warning", (host, warning) => {
  const checked = checkDeclarations([{ ...replace, hosts: [host] }]);
  expect(checked).toMatchObject({ errors: [], warnings: [expect.stringContaining(warning)] });
});

test("whatever a field holds, the result is a declaration or an error", () => {
  const spoilt = fc
    .constantFrom(...valid)
    .chain((secret) => fc.tuple(fc.constant(secret), fc.constantFrom(...Object.keys(secret)), fc.jsonValue()));
  const property = fc.property(spoilt, ([secret, field, value]) => {
    const { errors, declarations } = checkDeclarations([{ ...secret, [field]: value }, value]);
    expect(errors.length + declarations.length).toBe(2);
  });
  fc.assert(property, seeded);
});

test("splitting a template loses nothing", () => {
  const text = fc.string({ unit: fc.constantFrom("{{", "}}", "{", "}", "a", ".") });
  const property = fc.property(text, (template) => {
    const parts = splitTemplate(template).map((part, index) => (index % 2 ? `{{${part}}}` : part));
    expect(parts.join("")).toBe(template);
  });
  fc.assert(property, seeded);
});

test("a wildcard covers the names under a domain, and no look-alike", () => {
  const property = fc.property(fc.domain(), fc.stringMatching(/^[a-z]{1,8}$/), (domain, label) => {
    const matches = (host) => matchesHost([`*.${domain}`], host);
    expect([`${label}.${domain}`, `a.${label}.${domain}`].every(matches)).toBe(true);
    expect([domain, `${label}${domain}`, `a.${domain}.${label}-x`].some(matches)).toBe(false);
  });
  fc.assert(property, seeded);
});

test("placeholders need no escaping, and none contains another", () => {
  const all = [...BUILT_IN_SECRETS.map(({ name }) => name), "KEY", "KEY_2", "A_KEY", "constructor"].map(placeholderFor);
  for (const one of all) {
    expect(encodeURIComponent(one)).toBe(one);
    expect(all.filter((other) => other.includes(one))).toEqual([one]);
  }
  expect(decodeJwt(placeholderFor("CODEX_LOGIN")).exp * 1000).toBeGreaterThan(Date.parse("2099-01-01"));
});

test.each([
  ["api.anthropic.com", "POST", "/v1/messages", true],
  ["api.anthropic.com", "POST", "/v1/messages/batches", false],
  ["api.anthropic.com", "DELETE", "/v1/messages", false],
  ["api.openai.com", "GET", "/v1/responses", true],
  ["api.openai.com", "POST", "/v1/files", false],
  ["chatgpt.com", "POST", "/backend-api/codex/responses", true],
  ["generativelanguage.googleapis.com", "POST", "/v1beta/models/gemini-2.5-pro:streamGenerateContent", true],
  ["api.github.com", "POST", "/v1/messages", false],
])("%s %s %s is a model call: %s", (host, method, path, expected) => {
  expect(isModelCall(host, method, path)).toBe(expected);
});
