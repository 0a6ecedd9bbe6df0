// @needs package:curl
import { execFile } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fetch, ProxyAgent, WebSocket } from "undici";
import { expect, vi } from "vitest";
import { startProxy } from "../../proxy/start.ts";
import { startTestApi } from "../support/api.ts";

/** Every name is this machine, so nothing that a test sends can leave it. */
const loopbackDns = (_host, options, done) =>
  options.all ? done(null, [{ address: "127.0.0.1", family: 4 }]) : done(null, "127.0.0.1", 4);

/** The real API and real proxies in this process. Sandboxes are scripted, and the test is their client. */
export async function startRig({ yaml = "", env = {}, routes = {}, upstreamCa, log } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "bobbin-rig-"));
  const replicaDir = join(folder, "replicas");
  mkdirSync(replicaDir);
  writeFileSync(join(folder, "egress.yaml"), yaml);
  if (upstreamCa) writeFileSync(join(folder, "upstream-ca.pem"), upstreamCa);
  const cleanUps = [];
  const running = new Set();
  let [threads, replicas] = [0, 0];

  const rig = {
    folder,
    replicaDir,
    /** With `listed` false, proxies do not know of it. */
    async addReplica({ listed = true, env: more } = {}) {
      const api = await startTestApi({
        like: rig.first,
        log,
        env: {
          BOBBIN_OVERLAY_DIRS: folder,
          BOBBIN_EGRESS_ALLOW: "*.allowed.test,127.0.0.1",
          BOBBIN_EGRESS_ROUTES: Object.entries(routes)
            .map((pair) => pair.join("="))
            .join(),
          BOBBIN_EGRESS_CA_FILE: upstreamCa && join(folder, "upstream-ca.pem"),
          ...env,
          ...more,
        },
      });
      rig.first ??= api;
      running.add(api);
      if (listed) writeFileSync(join(replicaDir, `${++replicas}`), api.url);
      if (listed) rig.api = api;
      return api;
    },
    /** Its file stays, as after a crash. */
    async stopReplica(api = rig.api) {
      running.delete(api);
      await api.stop();
    },
    async setSecret(key, value, scope = "global", scopeId = undefined, api = rig.api) {
      const reply = await api.call("PUT", "/api/config", { scope, scopeId, key, value, isSecret: true });
      expect(reply.status, JSON.stringify(reply.body)).toBe(200);
    },
    audit: async (query) => (await rig.api.call("GET", `/admin/audit?${new URLSearchParams(query)}`)).body.entries,

    async proxyFor(runtimeId, proxyCredential) {
      const proxy = await startProxy(
        {
          BOBBIN_RUNTIME_ID: runtimeId,
          BOBBIN_PROXY_CREDENTIAL: proxyCredential,
          BOBBIN_PROXY_LISTEN: "127.0.0.1:0",
          BOBBIN_PROXY_API: `dir:${replicaDir}`,
        },
        loopbackDns,
      );
      cleanUps.push(() => proxy.stop());
      return proxy.address.port;
    },

    /** The ways in which a program in a sandbox would use the proxy at `port`. */
    clientOf(port, password) {
      const uri = `http://${password ? `call:${password}@` : ""}127.0.0.1:${port}`;
      const dispatcher = new ProxyAgent({ uri, requestTls: { ca: rig.caPem }, proxyTunnel: true, allowH2: false });
      cleanUps.push(() => dispatcher.destroy());
      return {
        port,
        fetch: (url, init) => fetch(url, { dispatcher, ...init }),
        async send(url, init) {
          const response = await this.fetch(url, init);
          const text = await response.text();
          return {
            status: response.status,
            headers: response.headers,
            text,
            ...(text[0] === "{" && { json: JSON.parse(text) }),
          };
        },
        webSocket: (url, headers) => new WebSocket(url, { dispatcher, headers }),
        curl: (...args) =>
          new Promise((resolve) => {
            const all = ["-q", "-sS", "--proxy", uri, "--cacert", join(folder, "ca.pem"), ...args];
            execFile("curl", all, { env: { PATH: process.env.PATH } }, (error, stdout, stderr) =>
              resolve({ code: error?.code ?? 0, stdout, stderr }),
            );
          }),
      };
    },

    /** A new thread in the middle of a turn. */
    async thread({ withProxy = true, ...fields } = {}) {
      const key = `slack:C1:${++threads}.0`;
      const { runtime_id: runtimeId } = await rig.api.client.spawn({ thread_key: key });
      const thread = {
        key,
        runtimeId,
        get runner() {
          return rig.api.backend.runners.get(runtimeId);
        },
        async beginTurn(more) {
          const request = { thread_key: key, message: "@hang", user_id: "UALICE", ...more };
          thread.executionId = (await rig.api.client.execute(request)).execution_id;
          await vi.waitUntil(() => thread.runner?.turn?.execution_id === thread.executionId, {
            timeout: 30_000,
            interval: 10,
          });
        },
        async endTurn() {
          thread.runner.turn.answer("Done");
          await expect.poll(async () => (await rig.api.client.execution(thread.executionId)).status).toBe("completed");
        },
        writes: () =>
          rig.api.query("select method, host, path from outside_writes where thread_key = $1 order by id", [key]),
        approvals: async () => (await rig.api.call("GET", `/agent/approvals?thread_key=${key}`)).body.approvals,
        async pending() {
          const find = async () => (await thread.approvals()).find(({ status }) => status === "pending");
          await expect.poll(find).toBeDefined();
          return find();
        },
      };
      await thread.beginTurn(fields);
      if (!withProxy) return thread;
      return Object.assign(thread, rig.clientOf(await rig.proxyFor(runtimeId, thread.runner.spec.proxyCredential)));
    },
    decide: (id, decision, user_id = "UALICE", key = undefined) =>
      rig.api.call("POST", `/agent/approvals/${id}`, { decision, user_id }, key),

    async close() {
      await Promise.all(cleanUps.map((cleanUp) => cleanUp()));
      for (const api of running) await api.stop({ endSandboxes: true });
      for (const path of [folder, rig.first.dataDir]) rmSync(path, { recursive: true, force: true });
    },
  };
  await rig.addReplica();
  rig.caPem = new X509Certificate(readFileSync(join(rig.api.dataDir, "keys", "ca.pem"))).toString();
  writeFileSync(join(folder, "ca.pem"), rig.caPem);
  return rig;
}
