import { execFile } from "node:child_process";
import { createHash, X509Certificate } from "node:crypto";
import { existsSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { TRUST_FILES } from "../../../protocol/runner/sandbox.ts";
import { type Layout, writeAtomically } from "./layout.ts";

const CA_VARIABLES = [
  "BOBBIN_CA_FILE",
  "SSL_CERT_FILE",
  "CURL_CA_BUNDLE",
  "GIT_SSL_CAINFO",
  "NODE_EXTRA_CA_CERTS",
  "REQUESTS_CA_BUNDLE",
  "PIP_CERT",
  "AWS_CA_BUNDLE",
  "CARGO_HTTP_CAINFO",
  "npm_config_cafile",
  "GRPC_DEFAULT_SSL_ROOTS_FILE_PATH",
  "HTTPLIB2_CA_CERTS",
  "CONDA_SSL_VERIFY",
  "CLOUDSDK_CORE_CUSTOM_CA_CERTS_FILE",
  "COMPOSER_CAFILE",
  "DENO_CERT",
  "HEX_CACERTS_PATH",
  "NIX_SSL_CERT_FILE",
  "PERL_LWP_SSL_CA_FILE",
];
/** Every JDK's own. The store holds no secret. */
const JAVA_STORE_PASSWORD = "changeit";

const pathOf = ({ home }: Layout, file: keyof typeof TRUST_FILES): string => join(home, TRUST_FILES[file]);

/** Writes the CA in each form that some runtime wants. */
export function installTrust(layout: Layout, caPem: string): void {
  writeAtomically(layout.ca, caPem);
  writeAtomically(pathOf(layout, "bundle"), caPem);
  writeAtomically(pathOf(layout, "wget"), `ca_certificate = ${layout.ca}\n`);
  const certificates = (caPem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? []).map(
    (pem) => new X509Certificate(pem).raw,
  );
  if (certificates.length === 0) return;
  writeAtomically(pathOf(layout, "java"), javaStore(certificates));
  const CACertificates = certificates.map((der) => der.toString("base64"));
  writeAtomically(pathOf(layout, "chromium"), JSON.stringify({ CACertificates }));
  addToNss(layout, caPem);
}

export function trustVariables(layout: Layout): Record<string, string> {
  return {
    ...Object.fromEntries(CA_VARIABLES.map((name) => [name, layout.ca])),
    // The proxy ends all TLS, so loading the system's authorities would only slow each program's start.
    SSL_CERT_DIR: dirname(layout.ca),
    SYSTEM_WGETRC: pathOf(layout, "wget"),
  };
}

export function javaTrust(layout: Layout): Record<string, string> {
  return { "javax.net.ssl.trustStore": pathOf(layout, "java") };
}

/** The JKS format, which every Java reads. It is written here because keytool takes a second, and may come later. */
function javaStore(certificates: Buffer[]): Buffer {
  const int = (value: number, bytes = 4): Buffer => Buffer.from(value.toString(16).padStart(bytes * 2, "0"), "hex");
  const text = (value: string): Buffer => Buffer.concat([int(value.length, 2), Buffer.from(value)]);
  const [MAGIC, VERSION, TRUSTED_ENTRY] = [0xfeedfeed, 2, 2];
  const body = Buffer.concat([
    ...[int(MAGIC), int(VERSION), int(certificates.length)],
    ...certificates.flatMap((der, index) => [
      ...[int(TRUSTED_ENTRY), text(`bobbin-${index}`), int(0, 8)],
      ...[text("X.509"), int(der.length), der],
    ]),
  ]);
  const password = Buffer.from(JAVA_STORE_PASSWORD, "utf16le").swap16();
  return Buffer.concat([body, createHash("sha1").update(password).update("Mighty Aphrodite").update(body).digest()]);
}

/** For builds of Chromium that read no policy, such as Playwright's. The boot does not wait for it. */
function addToNss(layout: Layout, caPem: string): void {
  const folder = join(layout.home, ".pki/nssdb");
  const name = `bobbin-${createHash("sha256").update(caPem).digest("hex").slice(0, 16)}`;
  if (!existsSync("/usr/bin/certutil") || existsSync(join(folder, name))) return;
  mkdirSync(folder, { recursive: true });
  const script = `[ -e cert9.db ] || certutil -d sql:. -N --empty-password; certutil -d sql:. -A -t C,, -n "$1" -i "$2" && : >"$1"`;
  // A spawn blocks for some milliseconds, so the harness's goes first.
  setImmediate(() => execFile("sh", ["-c", script, "sh", name, layout.ca], { cwd: folder, timeout: 60_000 }, () => {}));
}
