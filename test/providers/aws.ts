import { createHash } from "node:crypto";
import { Sha256 } from "@aws-crypto/sha256-js";
import { EventStreamCodec } from "@smithy/eventstream-codec";
import { SignatureV4 } from "@smithy/signature-v4";

// AWS's own signer and framing, so that neither check shares code with what it checks.

export const AWS_KEYS = {
  AWS_ACCESS_KEY_ID: "AKIDEXAMPLE",
  AWS_SECRET_ACCESS_KEY: "made-up/secret+access+key",
  AWS_SESSION_TOKEN: "made-up-session-token",
};

/** The headers with which an SDK would send this request. `url` has its path as it goes on the wire. */
export async function signAsSdk(
  { method, url, headers = {}, body },
  { credentials, service, region, date, applyChecksum = false },
) {
  const { host, pathname: path, searchParams } = new URL(url);
  const query = Object.fromEntries([...searchParams.keys()].map((name) => [name, searchParams.getAll(name)]));
  const signer = new SignatureV4({
    credentials,
    service,
    region,
    sha256: Sha256,
    applyChecksum,
    uriEscapePath: service !== "s3",
  });
  const request = { method, path, query, body, headers: { ...headers, host } };
  return (await signer.sign(request, { signingDate: date, signableHeaders: new Set(Object.keys(headers)) })).headers;
}

/** Signs a received request again, as AWS does. Gives `region/service` if the signatures agree. */
export async function verifySignature({ method, url, headers }, body, keys = AWS_KEYS) {
  const [, region, service, names] =
    /\/\d{8}\/(.+?)\/(.+?)\/aws4_request, SignedHeaders=(.+?),/.exec(headers.authorization) ?? [];
  const signed = names?.split(";") ?? [];
  if (Object.keys(headers).some((name) => /^(host$|x-amz-)/.test(name) && !signed.includes(name))) return undefined;
  const stated = headers["x-amz-content-sha256"];
  if (/^[\da-f]{64}$/.test(stated) && stated !== createHash("sha256").update(body).digest("hex")) return undefined;
  const date = new Date(headers["x-amz-date"].replace(/(....)(..)(..T..)(..)(..)/, "$1-$2-$3:$4:$5"));
  if (Math.abs(date - Date.now()) > 300_000 || headers["x-amz-security-token"] !== keys.AWS_SESSION_TOKEN)
    return undefined;
  const credentials = {
    accessKeyId: keys.AWS_ACCESS_KEY_ID,
    secretAccessKey: keys.AWS_SECRET_ACCESS_KEY,
    sessionToken: keys.AWS_SESSION_TOKEN,
  };
  const covered = Object.fromEntries(signed.map((name) => [name, headers[name]]));
  const again = await signAsSdk(
    { method, url: `https://${headers.host}${url}`, headers: covered, body },
    { credentials, service, region, date },
  );
  return again.authorization === headers.authorization ? `${region}/${service}` : undefined;
}

const codec = new EventStreamCodec(
  (bytes) => Buffer.from(bytes).toString(),
  (text) => Buffer.from(text),
);

export function awsFrame(type, payload) {
  const given = { ":event-type": type, ":message-type": "event", ":content-type": "application/json" };
  const headers = Object.fromEntries(Object.entries(given).map(([name, value]) => [name, { type: "string", value }]));
  return Buffer.from(codec.encode({ headers, body: Buffer.from(JSON.stringify(payload)) }));
}
