import { createHash, randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { Header } from "tar";

export const PACKAGES = 500;
/** Each package needs this many of the next, so that npm finds the tree level by level. */
const DEPENDENCIES = 5;
const VERSIONS = 20;
/** Most packages are small and a few are large. On average one has 15 files, and its tarball is 25 KB. */
const FILE_COUNTS = [3, 4, 4, 5, 6, 8, 10, 15, 25, 70];
const LINES_PER_FILE = 100;
const TAR_BLOCK = 512;

export interface Package {
  name: string;
  tarball: Buffer;
  /** The registry's list of its versions, gzipped. */
  document(registryUrl: string): Buffer;
}

export const packageName = (index: number): string => `package-${index}`;

export function makePackage(index: number): Package {
  const name = packageName(index);
  const needed = Array.from({ length: DEPENDENCIES }, (_, nth) => index * DEPENDENCIES + nth + 1);
  const dependencies = Object.fromEntries(needed.filter((n) => n < PACKAGES).map((n) => [packageName(n), "^1.0.0"]));
  const manifest = { name, version: "1.0.0", license: "MIT", dependencies };
  const files = Array.from({ length: FILE_COUNTS[index % FILE_COUNTS.length] ?? 0 }, (_, nth) =>
    tarEntry(`package/lib/${nth}.js`, sourceText()),
  );
  const entries = [tarEntry("package/package.json", JSON.stringify(manifest)), ...files, Buffer.alloc(2 * TAR_BLOCK)];
  const tarball = gzipSync(Buffer.concat(entries));
  const documents = new Map<string, Buffer>();
  const describe = (registryUrl: string): Buffer => {
    const versions = Array.from({ length: VERSIONS }, (_, nth) => {
      const version = nth === 0 ? manifest.version : `0.${nth}.0`;
      const dist = {
        tarball: `${registryUrl}/${name}/-/${name}-${version}.tgz`,
        integrity: `sha512-${createHash("sha512")
          .update(nth === 0 ? tarball : name + version)
          .digest("base64")}`,
        signatures: [{ keyid: "bench", sig: randomBytes(72).toString("base64") }],
      };
      return [version, { ...manifest, version, description: `What ${name} does. `.repeat(30), dist }];
    });
    const document = { name, "dist-tags": { latest: manifest.version }, versions: Object.fromEntries(versions) };
    const zipped = gzipSync(JSON.stringify(document));
    documents.set(registryUrl, zipped);
    return zipped;
  };
  return { name, tarball, document: (registryUrl) => documents.get(registryUrl) ?? describe(registryUrl) };
}

/** It shrinks to about a quarter, as real code does. */
function sourceText(): string {
  const names = randomBytes(12 * LINES_PER_FILE).toString("hex");
  return names.replace(/(.{12})(.{12})/g, "exports._$1 = (value) => convert(value, '$2');\n");
}

function tarEntry(path: string, text: string): Buffer {
  const entry = Buffer.alloc(TAR_BLOCK * (1 + Math.ceil(text.length / TAR_BLOCK)));
  new Header({ path, size: text.length, mode: 0o644, type: "File", mtime: new Date(0) }).encode(entry);
  entry.write(text, TAR_BLOCK);
  return entry;
}
