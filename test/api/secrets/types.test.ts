import { generateKeyPairSync } from "node:crypto";
import { jwtVerify } from "jose";
import { afterAll, expect, test } from "vitest";
import { gate, header, NOBODY, serve, startVault } from "./support.ts";

let answer = null;
const endpoint = await serve((request) => answer(Object.fromEntries(new URLSearchParams(request.body)), request));
const BOBBIN_EGRESS_ROUTES = `auth.example.com=${endpoint.url}/base,oauth2.googleapis.com=${endpoint.url},accounts.google.com=${endpoint.url}`;
const api = await startVault({ env: { BOBBIN_EGRESS_ROUTES, CLIENT_ID: "app", CLIENT_SECRET: "p&ss w=rd-_." } });
afterAll(() => Promise.all([api.close(), endpoint.close()]));

const hosts = ["api.example.com"];
const client = { clientId: "CLIENT_ID", clientSecret: "CLIENT_SECRET" };
const oauth = (name, grant, fields, rest = {}) => ({
  ...{ type: "oauth_token", name, hosts, grant, fields, tokenEndpoint: `https://auth.example.com/${name}` },
  ...rest,
});
const issue = (token) => [200, { access_token: token, token_type: "Bearer", expires_in: 3600 }];
const bearer = (token) => ({ kind: "inject", field: "authorization", value: `Bearer ${token}`, mask: [token] });
const rsa = generateKeyPairSync("rsa", { modulusLength: 2048 });
const pem = ({ privateKey }, type = "pkcs8") => privateKey.export({ type, format: "pem" });

test("http inject formats its value, whatever that holds", async () => {
  await api.put("RAW", "a$&{{value}}");
  api.declare([
    { type: "http", name: "HEAD", from: "RAW", hosts, injectHeader: "X-Key", injectFormat: "Token {{value}};" },
    { type: "http", name: "QUERY", from: "RAW", hosts, mode: "inject", injectQueryParam: "key" },
  ]);
  expect(await api.resolve("HEAD")).toMatchObject({ into: "header", field: "x-key", value: "Token a$&{{value}};" });
  expect(await api.resolve("QUERY")).toMatchObject({ into: "query", field: "key", value: "a$&{{value}}" });
});

test("a value of two lines never goes in a header", async () => {
  await api.put("LINES", "one\r\nx-other: two");
  api.declare([header("LINES")]);
  expect((await api.resolve("LINES")).reason).toContain("cannot go in a header");
});

test("client_credentials: fetched on first use, with scopes and extra headers, and then kept", async () => {
  await api.put("GATEWAY", "gateway-key");
  const rest = { scopes: ["read", "write"], audience: "reports", tokenEndpointHeaders: { "X-Gateway": "GATEWAY" } };
  api.declare([oauth("MACHINE", "client_credentials", client, rest)]);
  answer = (form, { url, headers }) => {
    expect([url, headers["x-gateway"]]).toEqual(["/base/MACHINE", "gateway-key"]);
    const credentials = { client_id: "app", client_secret: "p&ss w=rd-_." };
    expect(form).toEqual({
      grant_type: "client_credentials",
      scope: "read write",
      audience: "reports",
      ...credentials,
    });
    return issue("machine-token");
  };
  expect(await api.resolve("MACHINE", { need: [] })).toMatchObject({ state: "deferred", placeholder: null });
  expect(endpoint.requests).toEqual([]);
  const secret = await api.resolve("MACHINE");
  expect(secret).toMatchObject(bearer("machine-token"));
  expect(secret.expiresAt - secret.refreshAt).toBe(300_000);
  expect(await api.resolve("MACHINE", { need: [] })).toEqual(secret);
  expect(endpoint.requests).toHaveLength(1);
});

test("password: fields from one JSON secret, Basic client authentication, and a token for each person", async () => {
  const key = (jsonKey) => ({ secret: "ACCOUNT", jsonKey });
  const fields = { ...client, username: key("login.name"), password: key("pin") };
  api.declare([oauth("PERSON", "password", fields, { clientAuth: "basic" })]);
  answer = (form, { headers }) => {
    expect(atob(headers.authorization.slice("Basic ".length))).toBe("app:p%26ss+w%3Drd-_.");
    expect(form).toEqual({ grant_type: "password", username: expect.any(String), password: "1234" });
    return issue(`token-of-${form.username}`);
  };
  for (const name of ["U1", "U2"]) {
    await api.put("ACCOUNT", JSON.stringify({ login: { name }, pin: 1234 }), { scope: "user", scopeId: name });
    const secret = await api.resolve("PERSON", { scope: { requester: name } });
    expect(secret).toMatchObject(bearer(`token-of-${name}`));
  }
  expect(await api.resolve("PERSON")).toMatchObject({ state: "unset" });
});

test.each([
  ["RS256", rsa, "pkcs1"],
  ["ES256", generateKeyPairSync("ec", { namedCurve: "P-256" }), "pkcs8"],
])("jwt_bearer signs an assertion with %s", async (algorithm, pair, format) => {
  await api.put("SIGNER", pem(pair, format).replaceAll("\n", "\\n"));
  const fields = { issuer: "CLIENT_ID", subject: "CLIENT_ID", privateKey: "SIGNER" };
  api.declare([oauth("JWT", "jwt_bearer", fields, { audience: "example" })]);
  answer = async ({ assertion, ...form }) => {
    expect(form).toEqual({ grant_type: "urn:ietf:params:oauth:grant-type:jwt-bearer" });
    const wanted = { issuer: "app", subject: "app", audience: "example", algorithms: [algorithm], maxTokenAge: 300 };
    await jwtVerify(assertion, pair.publicKey, wanted);
    return issue(algorithm);
  };
  expect(await api.resolve("JWT")).toMatchObject(bearer(algorithm));
});

test("an assertion with no subject names its issuer, and a refused one is not blamed on a login", async () => {
  await api.put("OWN_SIGNER", pem(rsa));
  api.declare([oauth("OWN", "jwt_bearer", { issuer: "CLIENT_ID", privateKey: "OWN_SIGNER" })]);
  answer = async ({ assertion }) => {
    await jwtVerify(assertion, rsa.publicKey, { subject: "app", audience: "https://auth.example.com/OWN" });
    return [400, { error: "invalid_grant" }];
  };
  expect((await api.resolve("OWN")).reason).toMatch(/assertion was refused.*clock/);
});

const jwtLasting = (seconds) => `a.${btoa(JSON.stringify({ exp: Date.now() / 1000 + seconds }))}.c`;

test.each([
  ["TEXT", () => ({ expires_in: "600" }), 600],
  ["ABSENT", () => ({}), 900],
  ["NULL", () => ({ expires_in: null }), 900],
  ["CLAIMED", () => ({ access_token: jwtLasting(7200) }), 7200],
])("a token's life is found when expires_in is %s", async (name, fields, seconds) => {
  api.declare([oauth(name, "client_credentials", client)]);
  answer = () => [200, { access_token: "token", ...fields() }];
  const before = Date.now();
  const startedAt = (await api.resolve(name)).expiresAt - seconds * 1000;
  expect(startedAt).toBeGreaterThanOrEqual(before - 1);
  expect(startedAt).toBeLessThanOrEqual(Date.now() + 1);
});

test("a refresh token stays in use when the answer has no new one", async () => {
  await api.put("LASTING", "only-one");
  api.declare([oauth("STEADY", "refresh_token", { ...client, refreshToken: "LASTING" })]);
  const sent = [];
  answer = ({ refresh_token }) => [200, { access_token: `token-${sent.push(refresh_token)}`, expires_in: 0.001 }];
  await expect.poll(async () => (await api.resolve("STEADY")).value).toMatch(/token-[2-9]/);
  expect(new Set(sent)).toEqual(new Set(["only-one"]));
});

test.each(["https://oauth2.googleapis.com/token", "https://accounts.google.com/o/oauth2/token"])(
  "gcp_auth trades a key file that names %s for a cloud-platform token",
  async (token_uri) => {
    const [issuer, audience] = ["bot@example.iam.gserviceaccount.com", "https://oauth2.googleapis.com/token"];
    const file = { client_email: issuer, private_key: pem(rsa), private_key_id: "k1", token_uri };
    await api.put("GCP", JSON.stringify(file, null, 2));
    api.declare([{ type: "gcp_auth", name: "GCP" }]);
    answer = async ({ assertion }) => {
      const { payload, protectedHeader } = await jwtVerify(assertion, rsa.publicKey, { issuer, audience });
      expect([payload.scope, protectedHeader.kid]).toEqual(["https://www.googleapis.com/auth/cloud-platform", "k1"]);
      return issue("ya29.token");
    };
    expect(await api.resolve("GCP")).toMatchObject({ ...bearer("ya29.token"), hosts: ["*.googleapis.com"] });
  },
);

test.each([
  ["an error", [401, { error: "invalid_client", error_description: "p&ss w=rd-_." }], "status 401 and invalid_client"],
  ["Google's error", [403, { error: "disabled_client" }], "status 403 and disabled_client"],
  ["over 1 MB", [201, { access_token: "x".repeat(2 ** 20) }], "EXCEEDED_MAX_SIZE"],
  ["an echo", [400, { error: "p&ss w=rd-_." }], "status 400 and no access token"],
  ["a page", [200, "<html>p&ss w=rd</html>"], "status 200 and no access token"],
  ["a redirect", [307, "", { location: `${endpoint.url}/elsewhere` }], "status 307"],
])("%s from the endpoint is explained, not repeated, and not asked for again at once", async (_, reply, reason) => {
  const name = `BROKEN_${reply[0]}`;
  api.declare([oauth(name, "client_credentials", client)]);
  answer = () => reply;
  endpoint.requests.length = 0;
  const results = [await api.resolve(name), await api.resolve(name)];
  expect(results).toMatchObject(Array(2).fill({ state: "failed", reason: expect.stringContaining(reason) }));
  expect(JSON.stringify([results, api.lines])).not.toContain("p&ss");
  expect(endpoint.requests).toHaveLength(1);
});

test("an endpoint that hangs holds up no other secret", async () => {
  api.declare(["SLOW", "QUICK"].map((name) => oauth(name, "client_credentials", client)));
  const slow = gate();
  answer = (_, { url }) => (url.endsWith("SLOW") ? slow.opened.then(() => issue("slow")) : issue("quick"));
  const waiting = api.resolve("SLOW");
  await expect.poll(() => endpoint.requests.at(-1).url).toBe("/base/SLOW");
  expect(await api.resolve("QUICK")).toMatchObject(bearer("quick"));
  expect((await api.vault.resolve(NOBODY)).secrets.map(({ name }) => name)).toEqual(["ANTHROPIC_API_KEY", "QUICK"]);
  await api.put("MEANWHILE", "stored");
  slow.open();
  expect(await waiting).toMatchObject(bearer("slow"));
});

test.each(["raw", "base64", "hex"])("hmac_sign decodes a %s key and fills in credentials", async (keyEncoding) => {
  const key = Buffer.from("signing key").toString(keyEncoding === "raw" ? "utf8" : keyEncoding);
  await api.put("SIGNED", key);
  await api.put("PHRASE", "{{body}}");
  const templates = {
    message: "{{timestamp}}.{{ pathWithQuery }}{{credentials.phrase}}",
    headers: { "X-Sign": "v1={{signature}}" },
  };
  api.declare([
    { type: "hmac_sign", name: "SIGNED", hosts, keyEncoding, credentials: { phrase: "PHRASE" }, ...templates },
  ]);
  expect(await api.resolve("SIGNED")).toMatchObject({
    keyBase64: btoa("signing key"),
    message: [{ field: "timestamp" }, ".", { field: "pathWithQuery" }, "{{body}}"],
    headers: { "x-sign": ["v1=", { field: "signature" }] },
    mask: [key, "{{body}}"],
    allowChunkedBody: false,
  });
});

test("pg_dsn is bound to the server that it names", async () => {
  const dsn = "postgresql://reader:p%40ss@DB.example.com:6543/sales?sslmode=require";
  await api.put("SALES", dsn);
  api.declare([
    { type: "pg_dsn", name: "SALES", readOnly: true },
    { type: "pg_dsn", name: "ELSEWHERE", from: "SALES", hosts: ["other.example.com"] },
  ]);
  const expected = { dsn, readOnly: true, hosts: ["db.example.com"], mask: [dsn, "p%40ss", "p@ss"] };
  expect(await api.resolve("SALES")).toMatchObject(expected);
  expect((await api.resolve("ELSEWHERE")).reason).toContain("not among its declared hosts");
});
