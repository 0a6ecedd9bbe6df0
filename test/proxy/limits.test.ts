import { once } from "node:events";
import http2 from "node:http2";
import { connect } from "node:net";
import tls from "node:tls";
import { afterAll, expect, onTestFinished, test, vi } from "vitest";
import { CERTIFICATES_PER_MINUTE, CertificateQuota } from "../../api/egress/certificate-quota.ts";
import { PROXY_LIMITS, PROXY_PATHS } from "../../protocol/proxy/link.ts";
import { AuditSpool, Trail } from "../../proxy/link/audit-spool.ts";
import { startRig } from "./rig.ts";

const rig = await startRig();
afterAll(() => rig.close());

/** Resolves with the socket once the proxy has answered, or with nothing if it hangs up. */
function tunnel(port) {
  const socket = connect(port, "127.0.0.1").on("error", () => {});
  onTestFinished(() => void socket.destroy());
  socket.write("CONNECT www.allowed.test:443 HTTP/1.1\r\n\r\n");
  return new Promise((resolve) => socket.once("data", () => resolve(socket)).once("close", () => resolve()));
}

test("a connection past the limit is closed, until another ends", async () => {
  const { port } = await rig.thread();
  const sockets = [];
  while (sockets.length < PROXY_LIMITS.connections) sockets.push(await tunnel(port));
  expect(sockets).not.toContain(undefined);
  expect(await tunnel(port)).toBeUndefined();
  sockets[0].destroy();
  await expect.poll(async () => Boolean(await tunnel(port))).toBe(true);
});

test("an HTTP/2 client is held to 128 streams", async () => {
  const socket = await tunnel((await rig.thread()).port);
  const options = { socket, servername: "www.allowed.test", ca: rig.caPem, ALPNProtocols: ["h2"] };
  const session = http2.connect("https://www.allowed.test", { createConnection: () => tls.connect(options) });
  const [settings] = await once(session, "remoteSettings");
  session.destroy();
  expect(settings.maxConcurrentStreams).toBe(128);
});

test("a sandbox that asks for too many certificates is refused, and no other is", async () => {
  const [greedy, other] = [await rig.thread({ withProxy: false }), await rig.thread({ withProxy: false })];
  const ask = ({ runner }) =>
    rig.api.call("POST", PROXY_PATHS.certificate, { host: "a.test" }, runner.spec.proxyCredential);
  const take = vi.spyOn(CertificateQuota.prototype, "take");
  onTestFinished(() => take.mockRestore());
  expect((await ask(greedy)).status).toBe(200);
  // Over HTTP, these could outlast their minute on a busy machine.
  for (let asked = 1; asked < CERTIFICATES_PER_MINUTE; asked++) await take.mock.contexts[0].take(greedy.runtimeId);
  expect(await ask(greedy)).toMatchObject({ status: 429, body: { code: "TOO_MANY_CERTIFICATES" } });
  expect((await ask(other)).status).toBe(200);
});

test("audit entries past the limit are counted while the API is away, and a long path is cut", async () => {
  const batches = [];
  const link = { isUp: false, on() {}, ask: async (_path, batch) => batches.push(batch) };
  const spool = new AuditSpool(link);
  const record = new Trail("GET", "a.test", "/".repeat(PROXY_LIMITS.pathBytes + 1)).finish(200, null);
  for (let count = 0; count < PROXY_LIMITS.auditSpoolRows + 3; count++) spool.add(record);
  link.isUp = true;
  await spool.stop();
  expect(batches.flatMap(({ records }) => records)).toHaveLength(PROXY_LIMITS.auditSpoolRows);
  expect(batches.flatMap(({ lost }) => lost || [])).toEqual([3]);
  expect(Buffer.byteLength(record.path)).toBe(PROXY_LIMITS.pathBytes);
});
