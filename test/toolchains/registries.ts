import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { deflateSync, gzipSync } from "node:zlib";
import { SYSTEM_PATH } from "../../api/backends/host/run.ts";

// Each registry holds one library, `greet`, under the host and the paths that its real client asks for.

export const REGISTRY_HOSTS = [
  "registry.example",
  "pypi.example",
  "goproxy.example",
  "gems.example",
  "maven.example",
  "web.example",
];

const sum = (kind, data, encoding = "hex") => createHash(kind).update(data).digest(encoding);

/** Runs `command` among `files`, and gives the file `out` that it makes. */
function made(files, command) {
  const folder = mkdtempSync(join(tmpdir(), "bobbin-package-"));
  try {
    for (const [path, text] of Object.entries(files)) {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
      writeFileSync(join(folder, path), text);
    }
    execFileSync("sh", ["-ec", command], { cwd: folder, env: { PATH: SYSTEM_PATH, HOME: folder }, stdio: "pipe" });
    return readFileSync(join(folder, "out"));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const zipped = (files) => made(files, "zip -qrD out.zip *; mv out.zip out");

export function publishNpm(files, manifest, tarball) {
  const { name, version } = manifest;
  const path = `/${name}/-/${name.split("/").at(-1)}-${version}.tgz`;
  const dist = {
    tarball: `https://registry.example${path}`,
    shasum: sum("sha1", tarball),
    integrity: `sha512-${sum("sha512", tarball, "base64")}`,
  };
  const time = { [version]: "2020-01-01T00:00:00.000Z" };
  const versions = { [version]: { ...manifest, dist } };
  files.set(path, tarball).set(`/${name}/${version}`, JSON.stringify(versions[version]));
  files.set(`/${name}`, JSON.stringify({ name, "dist-tags": { latest: version }, time, versions }));
}

export const PUBLISH = {
  node(files) {
    const manifest = { name: "greet", version: "1.0.0" };
    const source = { "package/package.json": JSON.stringify(manifest), "package/index.js": 'exports.word = "hello";' };
    publishNpm(files, manifest, made(source, "tar -czf out package"));
  },

  python(files) {
    const wheel = zipped({
      "greet.py": 'WORD = "hello"',
      "greet-1.0.dist-info/METADATA": "Metadata-Version: 2.1\nName: greet\nVersion: 1.0\n",
      "greet-1.0.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
      "greet-1.0.dist-info/RECORD": "",
    });
    const name = "greet-1.0-py3-none-any.whl";
    files.set(`/${name}`, wheel).set("/simple/greet/", `<!DOCTYPE html><a href="/${name}">${name}</a>`);
  },

  go(files) {
    const [module, top] = ["module web.example/greet\n", "web.example/greet@v1.0.0"];
    const zip = zipped({ [`${top}/go.mod`]: module, [`${top}/greet.go`]: 'package greet\nconst Word = "hello"\n' });
    const at = "/web.example/greet/@v";
    files.set(`${at}/list`, "v1.0.0").set(`${at}/v1.0.0.info`, '{"Version":"v1.0.0"}');
    files.set(`${at}/v1.0.0.mod`, module).set(`${at}/v1.0.0.zip`, zip);
  },

  /** Debian's cargo reads a registry's index from git. `shout` is a private git dependency. */
  rust(files, git) {
    const crate = (name, word) => ({
      "Cargo.toml": `[package]\nname = "${name}"\nversion = "1.0.0"\n`,
      "src/lib.rs": `pub const WORD: &str = "${word}";`,
    });
    const packed = made(
      crate("greet", "hello"),
      "mkdir greet-1.0.0; mv Cargo.toml src greet-1.0.0; tar -czf out greet-1.0.0",
    );
    const entry = { name: "greet", vers: "1.0.0", deps: [], cksum: sum("sha256", packed), features: {}, yanked: false };
    files.set("/crates/greet/1.0.0/download", packed);
    git.createRepository("crates/index", {
      "config.json": '{"dl":"https://web.example/crates"}',
      "gr/ee/greet": JSON.stringify(entry),
    });
    git.createRepository("team/shout", crate("shout", "HELLO"));
  },

  ruby(files) {
    const source = {
      "lib/greet.rb": 'WORD = "hello"',
      "greet.gemspec": `Gem::Specification.new("greet", "1.0.0") { |s| s.summary = "Greets"; s.authors = ["Test"]; s.files = ["lib/greet.rb"] }`,
    };
    const gem = made(source, "gem build greet.gemspec -o out");
    const dump = (value) => made(source, `ruby -e 'File.binwrite("out", Marshal.dump(${value}))'`);
    const index = gzipSync(dump('[["greet", Gem::Version.new("1.0.0"), "ruby"]]'));
    files.set("/gems/greet-1.0.0.gem", gem).set("/specs.4.8.gz", index).set("/latest_specs.4.8.gz", index);
    files.set("/prerelease_specs.4.8.gz", gzipSync(dump("[]")));
    files.set(
      "/quick/Marshal.4.8/greet-1.0.0.gemspec.rz",
      deflateSync(dump('Gem::Specification.load("greet.gemspec")')),
    );
  },

  java(files) {
    const source = { "Greet.java": 'public class Greet { public static String word = "hello"; }' };
    const pom = (name, packaging) => `<project><modelVersion>4.0.0</modelVersion><groupId>example</groupId>
      <artifactId>${name}</artifactId><version>1.0</version><packaging>${packaging}</packaging></project>`;
    const published = {
      "greet/1.0/greet-1.0.jar": made(source, "javac Greet.java; zip -q out.zip Greet.class; mv out.zip out"),
      "greet/1.0/greet-1.0.pom": pom("greet", "jar"),
      // Maven adds this to any extension that does not name it.
      "../org/codehaus/plexus/plexus-utils/1.1/plexus-utils-1.1.jar": zipped({ empty: "" }),
    };
    for (const [name, body] of Object.entries(published)) {
      const path = join("/example", name);
      files.set(path, body).set(`${path}.sha1`, sum("sha1", body));
    }
  },
};
