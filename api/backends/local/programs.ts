import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ifExists } from "../host/files.ts";

const AS_MODULES = Buffer.from('{"type":"module"}');

/** The built programs as they were at start. Each sandbox gets a copy, so a rebuild changes nothing under it. */
export class Programs {
  readonly digest: string;
  readonly #files = new Map([
    ["package.json", AS_MODULES],
    ["sandbox/package.json", AS_MODULES],
  ]);

  constructor(distDir: string) {
    const inside = ifExists(() => readdirSync(join(distDir, "sandbox"))) ?? [];
    const hash = createHash("sha256");
    for (const name of ["proxy.js", ...inside.sort().map((file) => `sandbox/${file}`)]) {
      if (!existsSync(join(distDir, name))) continue;
      const content = readFileSync(join(distDir, name));
      this.#files.set(name, content);
      hash.update(name).update(content);
    }
    this.digest = hash.digest("hex");
  }

  copyTo(folder: string): void {
    for (const [name, content] of this.#files) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), content, { mode: 0o755 });
    }
  }
}
