import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { afterAll, expect, onTestFinished, test, vi } from "vitest";
import WebSocket from "ws";
import { Contexts } from "../../api/egress/contexts.ts";
import { startRig } from "../proxy/rig.ts";
import { startUpstream } from "../proxy/upstream.ts";
import { freePort } from "../support/ports.ts";
import { findRelease } from "./released-bobbin.ts";

const release = await findRelease();
const upstream = await startUpstream();
const rig = await startRig({ routes: { "new.test": upstream.url, "plain.test": upstream.url } });
afterAll(() => rig.close().finally(upstream.close));

const UNKNOWN = ["0", "999", "1.5", "soon"];
const headersOf = (token, version) => ({
  authorization: `Bearer ${token}`,
  ...(version && { "x-bobbin-link-version": version }),
});
const refusalOf = (version) => expect.stringMatching(`^This API speaks link versions 1 to \\d+, not "${version}"`);

async function post(path, headers, body) {
  const response = await fetch(rig.api.url + path, { method: "POST", headers, body: JSON.stringify(body) });
  return { status: response.status, ...(await response.json()) };
}

test("a proxy of an unknown version is told so, and is given no secrets", async () => {
  const { proxyCredential } = (await rig.thread({ withProxy: false })).runner.spec;
  for (const version of UNKNOWN) {
    const headers = headersOf(proxyCredential, version);
    const socket = new WebSocket(`${rig.api.url}/internal/proxy`, { headers }).on("message", expect.unreachable);
    const [code, reason] = await once(socket, "close");
    expect([code, reason.toString()]).toEqual([4004, refusalOf(version)]);
    const refusal = { status: 409, code: "UNSUPPORTED_LINK_VERSION", message: refusalOf(version) };
    expect(await post("/internal/proxy/grant", headers, { need: [], refused: [] })).toEqual(refusal);
  }
});

test("a tool host is served if it names no version, and refused if it names an unknown one", async () => {
  const { core, query } = rig.api;
  await query("insert into runtimes (id, role, name, state) values ('rt_host', 'tool_host', 'tool', 'live')");
  const token = core.tokens.issue("runner", { sandboxId: "rt_host" });
  const askForWork = (version) => post("/internal/tool-host/work", headersOf(token, version), { holding: ["job"] });
  for (const version of [undefined, "1"]) expect(await askForWork(version)).toMatchObject({ drop: ["job"] });
  for (const version of UNKNOWN) {
    expect(await askForWork(version)).toMatchObject({ status: 409, message: refusalOf(version) });
  }
});

test("the released proxy is not handed a kind of secret that it would skip", async ({ skip }) => {
  skip(Boolean(release.missing), release.missing);
  const secret = { kind: "future", name: "NEW", hosts: ["new.test"], mask: [], refreshAt: null, expiresAt: null };
  const grant = { thread_key: null, execution_id: null, requester: null, tool: null, unresolved: [] };
  const granting = vi.spyOn(Contexts.prototype, "ofSandbox").mockResolvedValue({ ...grant, secrets: [secret] });
  onTestFinished(() => granting.mockRestore());

  const [{ runner }, port] = [await rig.thread({ withProxy: false }), await freePort()];
  const env = {
    BOBBIN_PROXY_CREDENTIAL: runner.spec.proxyCredential,
    BOBBIN_PROXY_LISTEN: `127.0.0.1:${port}`,
    BOBBIN_PROXY_API: rig.api.url,
  };
  const proxy = spawn(process.execPath, [join(release.dist, "proxy.js")], { env, stdio: "inherit" });
  onTestFinished(() => proxy.kill());
  const client = rig.clientOf(port);
  await expect.poll(() => client.send("https://plain.test/plain")).toMatchObject({ status: 200 });

  const refusal = { code: "SECRET_UNAVAILABLE", message: expect.stringMatching(/NEW.*too old/) };
  expect(await client.send("https://new.test/new")).toMatchObject({ status: 403, json: refusal });
  expect(upstream.at("/new")).toEqual([]);
  await expect.poll(() => rig.audit({ host: "new.test" })).toMatchObject([{ refusal: refusal.code, secrets: [] }]);
});
