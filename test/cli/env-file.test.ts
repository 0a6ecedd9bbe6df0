import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, expect, test, vi } from "vitest";
import { findApiKey } from "../../cli/connect.ts";
import { contextOf } from "../../cli/context.ts";
import { parseEnvFile, withEnvFile } from "../../cli/env-file.ts";
import { spawnCli } from "../support/bobbin.ts";

const folder = mkdtempSync(join(tmpdir(), "bobbin-env-"));
afterAll(() => rmSync(folder, { recursive: true }));

const ENCODINGS = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(`\uFEFF${text}`),
  (text) => Buffer.from(text, "utf16le"),
  (text) => Buffer.from(`\uFEFF${text}`, "utf16le"),
  (text) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16(),
];

test("a file reads the same however it was typed and saved", () => {
  const line = fc.record({
    value: fc.stringMatching(/^[\w/:=+@$.é-]{1,20}$/),
    prefix: fc.constantFrom("", "export ", "  "),
    equals: fc.constantFrom("=", " = "),
    quotes: fc.constantFrom(["", ""], ['"', '"'], ["'", "'"], ["“", "”"], ["‘", "’"]),
    suffix: fc.constantFrom("", " ", " # a note"),
  });
  const saving = [fc.constantFrom("\n", "\r\n", "\r", "\n\n# a note\n"), fc.constantFrom(...ENCODINGS)];
  const property = fc.property(fc.array(line, { minLength: 1 }), ...saving, (lines, newline, encode) => {
    const typed = lines.map(
      ({ value, prefix, equals, quotes, suffix }, at) => `${prefix}KEY_${at}${equals}${quotes.join(value)}${suffix}`,
    );
    const expected = Object.fromEntries(lines.map(({ value }, at) => [`KEY_${at}`, value]));
    expect(parseEnvFile(encode(typed.join(newline)), expect.unreachable)).toEqual(expected);
  });
  fc.assert(property, { seed: 1 });
});

test("a name in small letters sets its setting, unless the capitals are there too", () => {
  const values = parseEnvFile(Buffer.from("bobbin_api_port=1\nBOBBIN_HOST=a\nBobbin_Host=b\n"));
  expect(values).toMatchObject({ BOBBIN_API_PORT: "1", bobbin_api_port: "1", BOBBIN_HOST: "a" });
});

test("a quoted value may span lines", () => {
  const pem = "-----BEGIN KEY-----\nabc\n-----END KEY-----";
  expect(parseEnvFile(Buffer.from(`A="${pem}"\nB='{"a": "#1"}'\n`))).toEqual({ A: pem, B: '{"a": "#1"}' });
});

test("a line that sets nothing is named, and its text is not repeated", () => {
  const warn = vi.fn();
  expect(parseEnvFile(Buffer.from('A="1\n2"\nSLACK_BOT_TOKEN xoxb-1\n'), warn)).toEqual({ A: "1\n2" });
  expect(warn.mock.calls).toEqual([["Line 3 of .env is not NAME=value, and is ignored."]]);
});

test("the environment wins unless it is empty, and no file is no error", () => {
  const path = join(folder, "layers");
  writeFileSync(path, "A=file\nB=file\nC=file\n");
  expect(withEnvFile(path, { A: "env", B: "" })).toEqual({ A: "env", B: "file", C: "file" });
  mkdirSync(join(folder, "venv"));
  for (const name of ["missing", "venv"]) expect(withEnvFile(join(folder, name), { A: "env" })).toEqual({ A: "env" });
});

test("folders follow the settings, then XDG, then the home", () => {
  expect(contextOf({ BOBBIN_DATA_DIR: "~/d", XDG_CACHE_HOME: "/c" })).toMatchObject({
    dataDir: join(homedir(), "d"),
    cacheDir: "/c/bobbin",
  });
  expect(contextOf({ XDG_DATA_HOME: "relative" }).dataDir).toBe(join(homedir(), ".local/share/bobbin"));
});

test("the data folder's key is not given to another machine", () => {
  const context = contextOf({ BOBBIN_DATA_DIR: folder, BOBBIN_API_URL: "https://bobbin.invalid" });
  expect(() => findApiKey(context)).toThrow("To reach the Bobbin at https://bobbin.invalid, set BOBBIN_API_KEY.");
});

test("commands read ./.env, and refuse one in an unknown encoding", async () => {
  const show = (bytes) => {
    writeFileSync(join(folder, ".env"), bytes);
    return spawnCli(["key", "show"], { cwd: folder }).done;
  };
  expect((await show(ENCODINGS[3]('export BOBBIN_API_KEY="my-key"\r\n'))).stdout).toBe("my-key\n");
  expect((await show(Buffer.from("A=é", "latin1"))).stderr).toMatch(/\.env.*Save it as UTF-8\.\n$/);
});
