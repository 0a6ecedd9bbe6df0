import { generateKeyPairSync } from "node:crypto";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createEmulator } from "emulate";
import { afterAll, expect, test } from "vitest";
import { findFreePort } from "../../../../cli/ports.ts";
import { checkDeclarations } from "../../../../protocol/secrets/declarations.ts";
import { newKey } from "../../../support/turns.ts";
import { header, startVault } from "../support.ts";
import { APP, PEM } from "./support.ts";

const permissions = { contents: "read", issues: "write", metadata: "read", administration: "write" };
const github = await createEmulator({
  service: "github",
  port: await findFreePort(),
  seed: {
    github: {
      orgs: [{ login: "acme" }, { login: "other" }],
      repos: ["acme/api", "acme/web", "acme/payroll", "other/lib"].map((full) => {
        const [owner, name] = full.split("/");
        return { owner, name, private: true, auto_init: true };
      }),
      apps: [
        {
          ...{ app_id: 7, slug: "bobbin-acme", name: "Bobbin", private_key: PEM, permissions },
          installations: [{ installation_id: 1, account: "acme", repository_selection: "all" }],
        },
      ],
    },
  },
});
const overlay = mkdtempSync(join(tmpdir(), "bobbin-overlay-"));
mkdirSync(join(overlay, "environments"));
writeFileSync(join(overlay, "environments/shop.yaml"), "repos: [acme/web, other/lib, acme/api]\n");
const api = await startVault({
  env: { GITHUB_API_URL: github.url, BOBBIN_OVERLAY_DIRS: overlay, BOBBIN_SNAPSHOT_DISK_GB: "0" },
});
afterAll(async () => {
  await Promise.all([api.close(), github.close()]);
  rmSync(overlay, { recursive: true });
});

async function threadOn(place) {
  const { runtime_id, thread_key } = await api.client.spawn({ thread_key: newKey(), ...place });
  const scope = { sandboxId: runtime_id, threadKey: thread_key };
  return (more) => api.resolve("GITHUB_TOKEN", { scope: { ...scope, ...more } });
}
const openIssue = ({ value }, repo) =>
  fetch(`${github.url}/repos/${repo}/issues`, {
    method: "POST",
    headers: { authorization: `Bearer ${value}` },
    body: '{"title":"A bug"}',
  });

test("a key that is not the App's is refused, and the right one is stored sealed", async () => {
  const other = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ type: "pkcs1", format: "pem" });
  const connect = (private_key) => api.call("PUT", "/admin/github/app", { ...APP, private_key });
  expect(await connect(other)).toMatchObject({ status: 422, body: { message: expect.stringContaining("401") } });
  expect(await connect("nonsense")).toMatchObject({ status: 422, body: { message: expect.stringContaining("PEM") } });
  expect((await api.call("GET", "/agent/github")).body.app).toBeNull();

  expect((await connect(PEM)).body.app).toMatchObject({ login: "bobbin-acme[bot]" });
  expect(JSON.stringify([await api.dump(), await api.call("GET", "/api/config"), api.lines])).not.toContain(
    "PRIVATE KEY",
  );
  expect(checkDeclarations([header("STOLEN", { from: "BOBBIN_GITHUB_APP_CREDENTIAL" })]).errors).toHaveLength(1);
});

test("a thread's token reaches its repository alone, with the permissions that are both useful and granted", async () => {
  const token = await (await threadOn({ repo: "acme/api" }))();
  expect(await (await openIssue(token, "acme/api")).json()).toMatchObject({ user: { login: "bobbin-acme[bot]" } });
  expect((await openIssue(token, "acme/payroll")).status).toBe(403);
  const { installation_tokens } = await (await fetch(`${github.url}/_emulate/installation-tokens`)).json();
  expect(installation_tokens[0].permissions).toEqual({ contents: "read", issues: "write", metadata: "read" });
});

test("an environment's token covers its repositories, and one that the App lacks spoils nothing", async () => {
  const token = await (await threadOn({ environment: "shop" }))();
  const statuses = ["acme/web", "acme/api", "acme/payroll"].map(async (repo) => (await openIssue(token, repo)).status);
  expect(await Promise.all(statuses)).toEqual([201, 201, 403]);
});

test("a person's token wins in their turns, and the shared one serves only where the App cannot", async () => {
  const [covered, uncovered, elsewhere, bare] = await Promise.all(
    [{ repo: "acme/api" }, { repo: "other/lib" }, { repo: "https://git.example/acme/api" }, {}].map(threadOn),
  );
  expect((await uncovered()).reason).toContain("bobbin-acme is not installed on other/lib");
  for (const thread of [elsewhere, bare]) expect((await thread()).reason).toContain("has none on github.com");

  await api.put("GITHUB_TOKEN", "ghp_shared");
  await api.put("GITHUB_TOKEN", "ghp_own", { scope: "user", scopeId: "U1" });
  expect((await covered({ requester: "U1" })).value).toBe("ghp_own");
  expect((await covered({ requester: "U2" })).value).toMatch(/^ghs_/);
  for (const thread of [uncovered, bare]) expect((await thread()).value).toBe("ghp_shared");

  await api.call("DELETE", "/admin/github/app");
  expect((await covered()).value).toBe("ghp_shared");
});
