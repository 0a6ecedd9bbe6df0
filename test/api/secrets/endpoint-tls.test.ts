import { createPrivateKey, X509Certificate } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { makeAuthority, makeLeaf } from "../../../api/egress/certificates.ts";
import { exchange } from "../../../api/secrets/oauth/exchange.ts";
import { listen } from "../../../lib/listen.ts";

test("a token endpoint's certificate is verified, against the operator's CA too", async () => {
  const authority = await makeAuthority("test");
  const ca = new X509Certificate(authority).toString();
  const leaf = await makeLeaf(ca, createPrivateKey(authority), "127.0.0.1");
  const server = createServer(leaf, (_, response) => response.end('{"access_token":"over-tls"}'));
  const { port } = await listen(server, "127.0.0.1", 0, "");
  const folder = mkdtempSync(join(tmpdir(), "bobbin-ca-"));
  onTestFinished(() => {
    server.close();
    rmSync(folder, { recursive: true });
  });
  writeFileSync(join(folder, "ca.pem"), ca);

  const fields = { clientId: "app", clientSecret: "secret" };
  const grant = { type: "client_credentials", endpoint: `https://127.0.0.1:${port}/token`, fields, scopes: [] };
  await expect(exchange(grant, {})).rejects.toThrow(/could not be reached \(.*(VERIFY|CERT)/);
  const { token } = await exchange(grant, { BOBBIN_EGRESS_CA_FILE: join(folder, "ca.pem") });
  expect(token.value).toBe("over-tls");
});
