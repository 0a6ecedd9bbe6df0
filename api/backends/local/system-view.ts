import { existsSync, lstatSync, readlinkSync, realpathSync } from "node:fs";
import { dirname } from "node:path";
import { SANDBOX, TRUST_FILES } from "../../../protocol/runner/sandbox.ts";

export const AGENT_ID = 1001;
export const HOSTNAME = "sandbox";

const SYSTEM_FOLDERS = ["/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/libx32"];
const SYSTEM_SETTINGS = ["/usr/etc", "/usr/local/etc"];

/** What is mounted from the host's /etc: programs need it, and no secret is kept in it. `SystemEtc` gives the rest. */
export const SHARED_ETC = [
  "alternatives",
  "crypto-policies",
  "debian_version",
  "fonts",
  "ld.so.cache",
  "localtime",
  "mime.types",
  "os-release",
  "protocols",
  "services",
  "ssl/openssl.cnf",
  "terminfo",
];

export const OWN_ETC = {
  passwd: `agent:x:${AGENT_ID}:${AGENT_ID}:Agent:${SANDBOX.home}:/bin/bash\nnobody:x:65534:65534::/:/bin/false\n`,
  group: `agent:x:${AGENT_ID}:\nnogroup:x:65534:\n`,
  hosts: `127.0.0.1 localhost ${HOSTNAME}\n::1 localhost\n`,
  "nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\n",
  // Chromium's own sandbox needs a user namespace, which cannot be made inside this one.
  "chromium.d/bobbin": 'export CHROMIUM_FLAGS="$CHROMIUM_FLAGS --no-sandbox"\n',
};

const BUNDLE = `${SANDBOX.home}/${TRUST_FILES.bundle}`;
const POLICIES = dirname(dirname(`${SANDBOX.home}/${TRUST_FILES.chromium}`));

/** The system's authorities are the proxy's CA, so a program trusts it whatever its variables say. */
export const OWN_LINKS = {
  "ssl/certs": dirname(BUNDLE),
  "ssl/cert.pem": BUNDLE,
  "pki/tls/cert.pem": BUNDLE,
  "pki/tls/certs/ca-bundle.crt": BUNDLE,
  "pki/ca-trust/extracted/pem/tls-ca-bundle.pem": BUNDLE,
  "pki/java/cacerts": `${SANDBOX.home}/${TRUST_FILES.java}`,
  "chromium/policies": POLICIES,
  "opt/chrome/policies": POLICIES,
  mtab: "/proc/self/mounts",
};

/** Bubblewrap's arguments for a read-only system. Any of `privateFolders` that lies inside it is covered up. */
export function systemView(privateFolders: string[]): string[] {
  const system = SYSTEM_FOLDERS.filter(existsSync).map((path) =>
    lstatSync(path).isSymbolicLink() ? ["--symlink", readlinkSync(path), path] : ["--ro-bind", path, path],
  );
  const etc = SHARED_ETC.map((name) => `/etc/${name}`)
    .filter(existsSync)
    .map((path) => ["--ro-bind", path, path]);
  const covers = foldersToCover([...privateFolders, ...SYSTEM_SETTINGS]).map((path) => [
    ...["--tmpfs", path],
    ...["--remount-ro", path],
  ]);
  return [...system, ...etc, ...covers].flat();
}

function foldersToCover(folders: string[]): string[] {
  const isInside = (path: string, parents: string[]): boolean => parents.some((top) => path.startsWith(`${top}/`));
  const real = [...new Set(folders.filter(existsSync).map((path) => realpathSync(path)))];
  // A service may be started from, or have its home in, a folder that the system cannot do without.
  const visible = real.filter(
    (path) => isInside(path, SYSTEM_FOLDERS) && !/^\/usr(\/local)?(\/s?bin|\/lib|\/share)?$/.test(path),
  );
  return visible.filter((path) => !isInside(path, visible));
}
