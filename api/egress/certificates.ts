import { DAY_MS } from "../../lib/duration.ts";
import "reflect-metadata";
import { createPrivateKey, generateKeyPairSync, type KeyObject, randomBytes, webcrypto } from "node:crypto";
import { isIP } from "node:net";
import * as x509 from "@peculiar/x509";
import type { Leaf } from "../../protocol/proxy/link.ts";

const P256 = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const { keyCertSign, cRLSign, digitalSignature } = x509.KeyUsageFlags;

/** A new CA: its certificate, then its key, as PEM. */
export async function makeAuthority(installId: string): Promise<string> {
  const { keyPem, keys } = await newKeys();
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    ...validFor(20 * 365),
    name: `CN=Bobbin sandbox CA ${installId}`,
    signingAlgorithm: P256,
    keys,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(keyCertSign | cRLSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });
  return `${certificate.toString("pem")}\n${keyPem}`;
}

export async function makeLeaf(caPem: string, caKey: KeyObject, host: string): Promise<Leaf> {
  const authority = new x509.X509Certificate(caPem);
  const algorithm = caKey.asymmetricKeyType === "rsa" ? { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" } : P256;
  const authorityId = authority.getExtension(x509.SubjectKeyIdentifierExtension)?.keyId;
  const { keyPem, keys } = await newKeys();
  const certificate = await x509.X509CertificateGenerator.create({
    ...validFor(90),
    subject: [{ CN: [host.slice(-64)] }],
    issuer: authority.subjectName,
    publicKey: keys.publicKey,
    signingKey: await importPrivateKey(caKey, algorithm),
    signingAlgorithm: algorithm,
    // Python 3.13 and later insist on the key usages and identifiers.
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      new x509.SubjectAlternativeNameExtension([{ type: isIP(host) ? "ip" : "dns", value: host }]),
      ...(authorityId ? [new x509.AuthorityKeyIdentifierExtension(authorityId)] : []),
    ],
  });
  return { host, cert: certificate.toString("pem"), key: keyPem };
}

async function newKeys(): Promise<{ keyPem: string; keys: webcrypto.CryptoKeyPair }> {
  const pair = generateKeyPairSync("ec", {
    namedCurve: "P-256",
    privateKeyEncoding: { type: "pkcs8", format: "pem" },
    publicKeyEncoding: { type: "spki", format: "der" },
  });
  const privateKey = await importPrivateKey(createPrivateKey(pair.privateKey), P256);
  const publicKey = await webcrypto.subtle.importKey("spki", pair.publicKey, P256, true, ["verify"]);
  return { keyPem: pair.privateKey.trim(), keys: { privateKey, publicKey } };
}

function importPrivateKey(key: KeyObject, algorithm: webcrypto.RsaHashedImportParams): Promise<webcrypto.CryptoKey> {
  return webcrypto.subtle.importKey("pkcs8", key.export({ type: "pkcs8", format: "der" }), algorithm, false, ["sign"]);
}

function validFor(days: number): { serialNumber: string; notBefore: Date; notAfter: Date } {
  return {
    serialNumber: `01${randomBytes(15).toString("hex")}`,
    // A sandbox's clock may be behind ours.
    notBefore: new Date(Date.now() - DAY_MS),
    notAfter: new Date(Date.now() + days * DAY_MS),
  };
}
