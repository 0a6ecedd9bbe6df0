import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { loadEgressFiles } from "../../../api/egress/egress-file.ts";
import { readEnvironments } from "../../../api/overlays/environments.ts";

const folder = mkdtempSync(join(tmpdir(), "bobbin-files-"));
afterAll(() => rmSync(folder, { recursive: true }));

const SIGNS = [..."\n\t :-#*&!|>'\"{}[],%@`\0\u00A0", "<<: ", "&a ", "*a", "---\n", "__proto__: ", "!!binary ", "? "];
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(6), fc.constantFrom("", ...SIGNS)), { minLength: 1, maxLength: 3 });

describe.each([
  [
    "web.yaml",
    "repos: [acme/web, acme/lib#next]\nvariables:\n  A: 3.10\nsetup: |\n  npm ci\nrefresh: 1h\n",
    (path) => readEnvironments([[{ path, segments: ["environments", "web.yaml"], size: 100 }]]),
  ],
  [
    "egress.yaml",
    "rules:\n  - host: a.test\n    path: /b/{c}/**\n    action: deny\n  - { host: b.test, ref: [main], action: ask }\n",
    () => loadEgressFiles([folder]),
  ],
])("%s", (name, sample, read) => {
  const path = join(folder, name);
  function load(text) {
    writeFileSync(path, text);
    return read(path);
  }

  test("says what was pasted with it", async () => {
    await expect(load(`\`\`\`yaml\n${sample}\`\`\`\n`)).rejects.toThrow("remove the ```");
    await expect(load(sample.replace(/(setup|path): /, "$1:\u00A0"))).rejects.toThrow("no-break space");
  });

  test("when damaged, loads or is refused by name, and never by a fault of ours", async () => {
    const holds = async (changes) => {
      const text = changes.reduce((text, [at, cut, added]) => {
        const index = at % text.length;
        return text.slice(0, index) + added + text.slice(index + cut);
      }, sample);
      await load(text).catch((error) => {
        expect([error.name, error.cause.name]).toEqual(["SetupError", expect.not.stringMatching(/Type|Range/)]);
        expect(error.message).toContain(name);
      });
    };
    await fc.assert(fc.asyncProperty(edits, holds), { seed: 21, numRuns: 400 });
  });
});
