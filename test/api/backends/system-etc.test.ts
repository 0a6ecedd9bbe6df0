import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { SystemEtc } from "../../../api/backends/local/system-etc.ts";
import { checkPrograms } from "../../../cli/doctor/programs.ts";

function makeSystem() {
  const root = mkdtempSync(join(tmpdir(), "bobbin-etc-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const put = (path, text, mode = 0o644) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text, { mode });
  };
  return { root, put };
}

test("a sandbox's /etc has what packages shipped, and nothing that was written, changed or kept private", () => {
  const { root, put } = makeSystem();
  const shipped = createHash("md5").update("shipped").digest("hex");
  const names = ["maven/m2.conf", "maven/settings.xml", "maven/private"];
  put("var/lib/dpkg/status", `Conffiles:\n${names.map((name) => ` /etc/${name} ${shipped}\n`).join("")}`);
  put("etc/maven/m2.conf", "shipped");
  put("etc/maven/settings.xml", "a password");
  put("etc/maven/private", "shipped", 0o640);
  put("etc/maven/added", "a token");
  put("etc/php/php.ini", "shipped");
  const etc = new SystemEtc(join(root, "cache"), root);
  const shown = (folder) => [...names, "maven/added", "php/php.ini"].filter((name) => existsSync(join(folder, name)));
  const first = etc.folder();
  expect(shown(first)).toEqual(["maven/m2.conf"]);

  put("var/lib/ucf/hashfile", `${shipped}  /etc/php/php.ini\n`);
  expect(shown(etc.folder())).toEqual(["maven/m2.conf", "php/php.ini"]);
  expect(shown(first)).toEqual(["maven/m2.conf"]);
});

test("doctor names the common tools that are missing, and their packages", () => {
  const { root, put } = makeSystem();
  put("git", "");

  const { status, message, fix } = checkPrograms(root);
  expect(status).toBe("note");
  expect(message).toMatch(/^Agents lack git-lfs, gh, .*make/);
  expect(fix).toMatch(/apt-get install git-lfs gh .*unzip build-essential pkg-config/);
});
