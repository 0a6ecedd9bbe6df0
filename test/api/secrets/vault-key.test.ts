import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { Cipher } from "../../../api/secrets/cipher.ts";
import { startVault } from "./support.ts";

const [OLD, NEW] = ["o".repeat(32), "n".repeat(32)];
const rotate = (api) => api.call("POST", "/admin/rotate-vault-key");
const valueIn = async (api) => (await api.resolve("XAI_API_KEY")).value;

async function start(options) {
  const api = await startVault(options);
  onTestFinished(() => api.close());
  return api;
}

test("any text opens as it was sealed, only in its own place and under its own key", () => {
  const cipher = new Cipher(OLD);
  const property = fc.property(fc.string({ unit: "grapheme" }), fc.string(), (text, place) => {
    const sealed = cipher.seal(text, place);
    expect(cipher.open(sealed, place)).toBe(text);
    expect(cipher.seal(text, place)).not.toBe(sealed);
    expect(() => cipher.open(sealed, `${place}x`)).toThrow("damaged");
    expect(() => new Cipher(NEW).open(sealed, place)).toThrow("damaged");
  });
  fc.assert(property, { seed: 5, numRuns: 50 });
});

test("the first stored format still opens", () => {
  expect(new Cipher(OLD).open("v1.bd069800503e.Pw0hdKvLzj5teIEXmcf87fTHCq8ui17yzTs-1acOomF9", "KEY global ")).toBe(
    "value",
  );
});

test("a key file is rotated while two replicas run, and survives a crash on either side of the commit", async () => {
  const api = await start();
  const replica = await start({ like: api });
  const folder = join(api.dataDir, "keys");
  const [file, nextFile] = ["vault-key", "vault-key.next"].map((name) => join(folder, name));
  await api.put("XAI_API_KEY", "kept");
  const oldKey = readFileSync(file, "utf8").trim();

  // Fails the rotation after it has made the next key, and before its commit.
  await api.query("alter table config add constraint stop check (false) not valid");
  expect((await rotate(api)).status).toBe(500);
  await api.query("alter table config drop constraint stop");
  expect(readdirSync(folder)).toContain("vault-key.next");
  expect(await valueIn(await start({ like: api }))).toBe("kept");

  expect((await rotate(api)).body).toMatchObject({ resealed: 1, next_step: expect.stringContaining(file) });
  expect(readdirSync(folder)).not.toContain("vault-key.next");
  expect(statSync(file).mode & 0o777).toBe(0o600);
  const [{ sealed }] = await api.query("select sealed from config");
  expect(() => new Cipher(oldKey).open(sealed, "XAI_API_KEY global ")).toThrow();
  await replica.put("OTHER", "written under the new key");
  expect(await valueIn(replica)).toBe("kept");

  // As a crash between the commit and the rename leaves the files.
  writeFileSync(nextFile, readFileSync(file));
  writeFileSync(file, oldKey);
  const successor = await start({ like: api });
  expect(await valueIn(successor)).toBe("kept");

  const replies = await Promise.all([rotate(successor), rotate(api), replica.put("XAI_API_KEY", "newer")]);
  expect(replies).toMatchObject([{ status: 200 }, { status: 200 }, { ok: true }]);
  expect(await valueIn(await start({ like: api, env: { BOBBIN_VAULT_KEY: readFileSync(file, "utf8") } }))).toBe(
    "newer",
  );
});

test("a key from the environment is rotated by way of BOBBIN_VAULT_KEY_NEXT", async () => {
  const stale = await start({ env: { BOBBIN_VAULT_KEY: OLD } });
  await stale.put("XAI_API_KEY", "kept");
  expect(await rotate(stale)).toMatchObject({ status: 409, body: { code: "NO_NEXT_VAULT_KEY" } });
  await expect(start({ like: stale, env: { BOBBIN_VAULT_KEY: NEW } })).rejects.toThrow("another vault key");

  const prepared = await start({ like: stale, env: { BOBBIN_VAULT_KEY_NEXT: NEW } });
  expect((await rotate(prepared)).status).toBe(200);
  expect(await valueIn(prepared)).toBe("kept");
  expect(await valueIn(await start({ like: stale, env: { BOBBIN_VAULT_KEY: NEW } }))).toBe("kept");
  await expect(start({ like: stale })).rejects.toThrow("Set BOBBIN_VAULT_KEY");

  const refused = await stale.call("PUT", "/api/config", { scope: "global", key: "A", value: "b" });
  expect(refused).toMatchObject({ status: 503, body: { code: "VAULT_KEY_MISSING" } });
  expect(readdirSync(join(stale.dataDir, "keys"))).not.toContain("vault-key");
});
