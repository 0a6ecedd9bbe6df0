import { buffer } from "node:stream/consumers";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { forProxyVersion } from "../../protocol/proxy/secret-kinds.ts";
import { placeholderFor } from "../../protocol/secrets/resolved.ts";
import { signForAws } from "../../proxy/secrets/aws.ts";
import { startRig } from "../proxy/rig.ts";
import { startUpstream } from "../proxy/upstream.ts";
import { AWS_KEYS, signAsSdk, verifySignature } from "./aws.ts";

const upstream = await startUpstream();
const verify = async (request, response) => {
  const scope = await verifySignature(request, await buffer(request));
  response.writeHead(scope ? 200 : 403).end(`${scope} ${request.headers["x-amz-security-token"]}`);
};
Object.assign(upstream.handlers, { "/": verify, "/a%20b/c%2Bd.txt": verify });
const rig = await startRig({
  yaml: "secrets: [{ type: aws_sigv4, name: AWS, region: eu-west-1, services: [s3, dynamodb] }, { type: gcp_auth, name: GCP }]",
  routes: { "*.amazonaws.com": upstream.url },
  env: { ...AWS_KEYS, BOBBIN_EGRESS_ALLOW_HEADERS: "x-nothing" },
});
const thread = await rig.thread();
afterAll(() => rig.close().finally(upstream.close));

const { env } = thread.runner.welcome.state;
const credentials = { accessKeyId: env.AWS_ACCESS_KEY_ID, secretAccessKey: env.AWS_SECRET_ACCESS_KEY };

async function sendAsSdk(service, request) {
  const { host: _, ...headers } = await signAsSdk(request, {
    credentials,
    service,
    region: env.AWS_REGION,
    applyChecksum: service === "s3",
  });
  return thread.send(request.url, { ...request, headers });
}

test("a sandbox holds placeholders where the SDKs look", () => {
  expect(env).toMatchObject({
    AWS_ACCESS_KEY_ID: placeholderFor("AWS"),
    GOOGLE_APPLICATION_CREDENTIALS: expect.stringMatching(/\.json$/),
  });
  for (const real of Object.values(AWS_KEYS)) expect(JSON.stringify(env)).not.toContain(real);
});

test.each([
  [
    "dynamodb",
    {
      method: "POST",
      url: "https://dynamodb.eu-west-1.amazonaws.com/",
      headers: { "x-amz-target": "Put" },
      body: "{}",
    },
  ],
  ["s3", { method: "PUT", url: "https://bucket.s3.amazonaws.com/a%20b/c%2Bd.txt", body: "é".repeat(1e5) }],
  ["s3", { method: "GET", url: "https://bucket.s3.amazonaws.com/?prefix=a%2Fb%20c&list-type=2&acl=" }],
])("what an SDK signs for %s is signed again with the real key, whose token is masked", async (service, request) => {
  expect(await sendAsSdk(service, request)).toMatchObject({
    status: 200,
    text: expect.stringMatching(`^eu-west-1/${service} \\*+$`),
  });
});

test("what cannot be signed is refused with the reason, and a request without the placeholder is not signed", async () => {
  const url = "https://bucket.s3.amazonaws.com/other";
  const refusals = [
    await sendAsSdk("iam", { method: "GET", url }),
    await thread.send(`${url}?X-Amz-Credential=${credentials.accessKeyId}`),
    await sendAsSdk("s3", {
      method: "GET",
      url,
      headers: { "x-amz-content-sha256": "STREAMING-AWS4-HMAC-SHA256-PAYLOAD" },
    }),
  ];
  expect(refusals.map(({ json }) => json.message)).toEqual(
    ["not for iam", "presigned", "chunk by chunk"].map((words) => expect.stringContaining(words)),
  );
  await thread.send(url);
  expect(upstream.at("/other").map(({ headers }) => headers.authorization)).toEqual([undefined]);
});

const secret = {
  ...{ kind: "aws_sigv4", name: "AWS", hosts: ["*"], placeholder: credentials.accessKeyId, services: null },
  ...{
    accessKeyId: AWS_KEYS.AWS_ACCESS_KEY_ID,
    secretAccessKey: AWS_KEYS.AWS_SECRET_ACCESS_KEY,
    sessionToken: AWS_KEYS.AWS_SESSION_TOKEN,
  },
};

test("AWS's own signer agrees on any path, query and body", async () => {
  const escaped = fc
    .string({ unit: "grapheme", minLength: 1, maxLength: 6 })
    .filter((text) => !/^\.+$/.test(text))
    .map((text) =>
      encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`),
    );
  const segments = fc.array(
    escaped.filter((text) => !text.includes("%2F")),
    { maxLength: 3 },
  );
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom("s3", "lambda"),
      segments,
      fc.dictionary(escaped, escaped, { maxKeys: 3 }),
      fc.uint8Array(),
      async (service, parts, pairs, bytes) => {
        const [path, body, host] = [`/${parts.join("/")}`, Buffer.from(bytes), "example.amazonaws.com"];
        const query = `?${Object.entries(pairs)
          .map((pair) => pair.join("="))
          .join("&")}`;
        const request = { method: "PUT", url: `https://${host}${path}${query}`, body };
        const headers = await signAsSdk(request, { credentials, service, region: "us-east-1" });
        await signForAws([secret], host, { method: "PUT", path, query, headers, body });
        expect(await verifySignature({ method: "PUT", url: path + query, headers }, body)).toBe(`us-east-1/${service}`);
      },
    ),
    { seed: 1, numRuns: 100 },
  );
});

const PROFILE = "arn:aws:bedrock:us-east-1:123456789012:application-inference-profile/abc";
test.each(["us.anthropic.claude-haiku-v1:0", PROFILE].flatMap((id) => [id, encodeURIComponent(id)]))(
  "a call of Bedrock's model %s is signed as AWS checks it",
  async (model) => {
    const [host, path, body] = ["bedrock-runtime.us-east-1.amazonaws.com", `/model/${model}/invoke`, Buffer.from("{}")];
    const headers = { host, "content-type": "application/json", authorization: `Bearer ${secret.placeholder}` };
    await signForAws([secret], host, { method: "POST", path, query: "", headers, body });
    expect(await verifySignature({ method: "POST", url: path, headers }, body)).toBe("us-east-1/bedrock");
  },
);

test("a proxy of the first release is not given the key", () => {
  const given = forProxyVersion({ secrets: [secret], unresolved: [] }, 1);
  expect(given).toMatchObject({ secrets: [], unresolved: [{ name: "AWS", state: "failed" }] });
  expect(JSON.stringify(given)).not.toContain(AWS_KEYS.AWS_SECRET_ACCESS_KEY);
});
