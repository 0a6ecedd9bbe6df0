import { X509Certificate } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { enforceTimeouts } from "../../../api/sandboxes/timeouts.ts";
import { forgetReplacedKeys } from "../../../api/secrets/install-keys.ts";
import { PROXY_PATHS } from "../../../protocol/proxy/link.ts";
import { startTestApi } from "../../support/api.ts";
import { ask, ended, hang, newKey } from "../../support/turns.ts";

async function start(options) {
  const api = await startTestApi(options);
  onTestFinished(() => api.close());
  return api;
}

/** Whether the replica gives the sandbox's proxy a certificate that the sandbox trusts. */
async function serves(api, { spec, welcome }) {
  const { status, body } = await api.call("POST", PROXY_PATHS.certificate, { host: "a.test" }, spec.proxyCredential);
  return status === 200 && new X509Certificate(body.cert).verify(new X509Certificate(welcome.ca_pem).publicKey);
}

test("a new signing key and CA come into force replica by replica, and no turn is lost", async () => {
  const old = await start({ env: { BOBBIN_SIGNING_KEY: "a".repeat(32) } });
  const before = await hang(old);
  rmSync(join(old.dataDir, "keys/ca.pem"));
  const renewed = await start({ like: old, env: { BOBBIN_SIGNING_KEY: "b".repeat(32) } });
  const after = await hang(renewed);
  expect(after.runner.welcome.ca_pem).not.toBe(before.runner.welcome.ca_pem);
  for (const api of [old, renewed]) {
    expect([await serves(api, before.runner), await serves(api, after.runner)]).toEqual([true, true]);
  }

  // A replica that restarts with the old setting does not undo it, nor does a new vault key lose the old one.
  await old.stop();
  expect((await renewed.call("POST", "/admin/rotate-vault-key")).status).toBe(200);
  const late = await start({ like: old });
  expect(late.core.tokens.sign("text")).toBe(renewed.core.tokens.sign("text"));
  expect(await serves(late, before.runner)).toBe(true);

  const forged = () => old.core.tokens.sign("text", "a".repeat(32));
  const tidy = async () => {
    await enforceTimeouts(late.core);
    await forgetReplacedKeys(late.core.db);
    await late.core.tokens.reload();
  };
  await late.query("update install_keys set replaced_at = replaced_at - interval '2 minutes'");
  await late.query(`update runtimes set created_at = now() - interval '1 hour' where id = '${before.runner.spec.id}'`);
  await tidy();
  expect(late.core.tokens.isSigned("text", forged())).toBe(true);
  before.answer("done");
  expect(await ended(late, before)).toMatchObject({ status: "completed", attempts: 1 });

  await tidy();
  expect(late.core.tokens.isSigned("text", forged())).toBe(false);
  expect(await late.query("select from install_keys where sealed is not null")).toHaveLength(2);
  const next = await hang(late, before.thread_key);
  expect(next.runner.welcome.ca_pem).toBe(after.runner.welcome.ca_pem);
});

test("a lost vault key costs the secrets and nothing else, once the operator names it", async () => {
  const before = await start();
  const key = newKey();
  await before.call("PUT", "/api/config", { scope: "global", key: "SOME_TOKEN", value: "secret" });
  const first = await ask(before, key, "remember this");
  await before.stop();
  rmSync(join(before.dataDir, "keys"), { recursive: true });

  const refusal = await start({ like: before, env: { BOBBIN_VAULT_KEY_LOST: "true" } }).catch((error) => error.message);
  const [, name] = /^.*BOBBIN_VAULT_KEY_LOST=(\w+).*$/.exec(refusal);
  expect(await before.query("select key from config")).toEqual([{ key: "SOME_TOKEN" }]);
  expect(await before.query("select from api_keys where revoked_at is not null")).toEqual([]);

  const after = await start({ like: before, env: { BOBBIN_VAULT_KEY_LOST: name } });
  expect(await after.query("select from config")).toEqual([]);
  expect((await after.client.execution(first.execution_id)).result_text).toBe(first.result_text);
  expect((await after.call("PUT", "/api/config", { scope: "global", key: "SOME_TOKEN", value: "new" })).status).toBe(
    200,
  );
  await expect(start({ like: after, env: { BOBBIN_VAULT_KEY: "x".repeat(32) } })).rejects.toThrow("another vault key");
});
