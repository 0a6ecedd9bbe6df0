import { afterAll, describe, expect, test, vi } from "vitest";
import { ConfigStore } from "../../../api/secrets/config-store.ts";
import { Keyring } from "../../../api/secrets/keyring.ts";
import { environmentSource, storedSource } from "../../../api/secrets/sources/built-in.ts";
import { onePasswordSource } from "../../../api/secrets/sources/one-password.ts";
import { connectSource } from "../../../api/secrets/sources/one-password-connect.ts";
import { header, NOBODY, serve, startVault } from "./support.ts";

// Neither 1Password source has met the real thing here: both read one item, `op://Team/My App`, from a stand-in.
const TOKEN = "made-up-1password-token";
const item = new Map();
const reference = (name) => `op://Team/My App/${name}`;

vi.mock("@1password/sdk", () => ({
  async createClient({ auth, integrationName, integrationVersion }) {
    if (!integrationName || !integrationVersion) throw new Error("the integration must be named");
    if (auth !== TOKEN) throw new Error(`invalid service account token ${auth}`);
    const resolve = async (text) =>
      item.get(text.replace(reference(""), "")) ??
      Promise.reject(
        new Error("error resolving secret reference: the specified field cannot be found within the item"),
      );
    return { secrets: { resolve } };
  },
}));

const outage = { status: undefined };
const connect = await serve(({ url, headers }) => {
  if (outage.status) return [outage.status, {}];
  if (headers.authorization !== `Bearer ${TOKEN}`) return [401, { message: `Invalid: ${headers.authorization}` }];
  const fields = [...item].map(([label, value], index) => ({ id: `f${index}`, label, value }));
  const twins = ["test", "live"].map((id) => ({ id: `${id}-key`, label: "key", value: id, section: { id } }));
  const body = {
    "/v1/vaults": [{ id: "v1", name: "Team" }],
    "/v1/vaults/v1/items": [{ id: "i1", title: "My App" }],
    "/v1/vaults/v1/items/i1": {
      sections: [{ id: "live", label: "Production" }, { id: "test" }, {}],
      fields: [...fields, ...twins, { id: "f", label: "old", value: "unnamed", section: {} }],
      files: [{ id: "d1", name: "key.json" }],
    },
    "/v1/vaults/v1/items/i1/files/d1/content": "file content",
  }[url];
  return body ? [200, body] : [404, { message: "Not found" }];
});

const api = await startVault({
  env: { OP_CONNECT_HOST: connect.url, OP_CONNECT_TOKEN: TOKEN, FROM_ENV: reference("cached") },
});
afterAll(() => Promise.all([api.close(), connect.close()]));

const env = {};
const store = new ConfigStore(api.core, new Keyring(api.dataDir, {}));
const inOnePassword = {
  reference,
  set: (name, value) => (value === undefined ? item.delete(name) : item.set(name, value)),
};

describe.each([
  {
    label: "stored",
    source: storedSource(store),
    async set(key, value) {
      const address = { scope: "global", scopeId: "", key };
      await (value === undefined ? store.remove(address) : store.put(address, value, true));
      store.forget();
    },
  },
  { label: "environment", source: environmentSource(env), set: (name, value) => Object.assign(env, { [name]: value }) },
  { label: "1Password (stand-in SDK)", source: onePasswordSource(TOKEN), ...inOnePassword },
  { label: "1Password Connect (stand-in)", source: connectSource(connect.url, TOKEN), ...inOnePassword },
])("the source contract: $label", ({ source, set, reference = (name) => name }) => {
  const read = async (name) => (await source.read(reference(name), NOBODY))?.value;

  test("gives a value trimmed, and otherwise as it is", async () => {
    await set("TEXT", ' \n"üñí" \\ 🧵\nsecond line\r\n');
    expect(await read("TEXT")).toBe('"üñí" \\ 🧵\nsecond line');
  });

  test("has nothing for an unknown or blank value", async () => {
    await set("BLANK", " ");
    expect(await Promise.all(["BLANK", "UNKNOWN", "toString"].map(read))).toEqual([undefined, undefined, undefined]);
  });

  test("follows a change and a removal", async () => {
    for (const value of ["one", "two", undefined]) {
      await set("CHANGING", value);
      expect(await read("CHANGING")).toBe(value);
    }
  });
});

test.each([
  [onePasswordSource("wrong-token"), "1Password failed (invalid service account token …)"],
  [connectSource(connect.url, "wrong-token"), "1Password Connect answered with status 401"],
])("a wrong 1Password token is reported, not repeated (%#)", async (source, message) => {
  await expect(source.read(reference("TEXT"), NOBODY)).rejects.toMatchObject({ name: "SecretFailure", message });
});

test("Connect finds sections, ids and files, and does not guess between twins", async () => {
  const read = async (text) => (await connectSource(connect.url, TOKEN).read(text, NOBODY))?.value;
  expect(await read("op://team/my app/production/key")).toBe("live");
  expect(await read("op://v1/i1/test-key")).toBe("test");
  expect(await read(reference("key.json"))).toBe("file content");
  expect(await read(reference("Staging/key"))).toBeUndefined();
  await expect(read(reference("key"))).rejects.toThrow("several");
  item.set("key", "outside any section");
  expect(await Promise.all(["key", "old"].map(reference).map(read))).toEqual(["outside any section", "unnamed"]);
  await expect(read(reference("key?attribute=otp"))).rejects.toThrow("no ?option");
});

test("a reference, stored or in the environment, is read on first use and kept for ten minutes", async () => {
  item.set("cached", "first");
  await api.put("STORED", reference("cached"));
  await api.put("GONE", reference("absent"));
  api.declare(["STORED", "FROM_ENV", "GONE"].map((name) => header(name)));
  const start = Date.now();
  const now = vi.spyOn(Date, "now").mockReturnValue(start);
  expect(await api.resolve("STORED", { need: [] })).toMatchObject({ state: "deferred" });
  expect(await api.resolve("STORED")).toMatchObject({ value: "first", refreshAt: start + 600_000 });
  expect((await api.resolve("GONE")).reason).toContain("1Password has nothing at its reference");
  item.set("cached", "second");
  now.mockReturnValue(start + 599_000);
  expect((await api.resolve("FROM_ENV")).value).toBe("first");
  now.mockReturnValue(start + 601_000);
  expect((await api.resolve("FROM_ENV")).value).toBe("second");
  now.mockRestore();
});

test("while 1Password is down the last value serves, but not once it refuses", async () => {
  item.set("lasting", "kept");
  await api.put("LASTING", reference("lasting"));
  api.declare([header("LASTING")]);
  const now = vi.spyOn(Date, "now").mockReturnValue(Date.now());
  const after = async (status) => {
    outage.status = status;
    now.mockReturnValue(Date.now() + 601_000);
    return (await api.resolve("LASTING")).value;
  };
  const warned = vi.spyOn(api.core.log, "warn");
  const values = [await after(undefined), await after(503), await after(401), await after(503)];
  outage.status = undefined;
  now.mockRestore();
  expect(values).toEqual(["kept", "kept", undefined, undefined]);
  expect(warned).toHaveBeenCalledWith({ reference: reference("lasting") }, expect.stringContaining("stays in use"));
});
