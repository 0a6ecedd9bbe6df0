import { existsSync } from "node:fs";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { TOOL_LIMITS } from "../../../protocol/tool-host/link.ts";
import { startUpstream } from "../../proxy/upstream.ts";
import { findSandboxes } from "../../support/bobbin.ts";
import { startToolRig, toolSource, toolsOf } from "./support.ts";

const upstream = await startUpstream();
const lab = toolSource(
  `methods: {
    echo: reads((input) => input, { input: z.looseObject({}) }),
    count: reads(() => ++calls),
    values: reads(() => ({ big: 2n ** 64n, set: new Set([1]), map: new Map([["a", 1]]), date: new Date(0), nul: "a\\0b" })),
    nothing: reads(() => console.log("a line")),
    disk: reads(({ path }) => existsSync(path), { input: z.object({ path: z.string() }) }),
    hold: reads(async ({ path }) => (await fetch("http://service.test" + path)).text(), { input: z.object({ path: z.string() }) }),
    spin: reads(() => { for (;;); }, { timeout: "1s" }),
    blocks: reads(({ url }) => execFileSync("curl", [url]), { input: z.object({ url: z.string() }) }),
    hoards: reads(() => { for (const all = []; ; ) all.push(new Array(1e6).fill(1)); }),
    throws: reads(() => { console.error("before"); throw new Error("No such city."); }),
    refuses: reads(() => { throw new NonRetryableError("Never."); }),
    exits: reads(() => process.exit(3)),
    stray: reads(() => new Promise(() => setTimeout(() => { throw new Error("From a timer."); }))),
    loop: reads(() => { const value = {}; value.self = value; return value; }),
    rambles: reads(() => { console.log("p".repeat(20_000) + "end"); throw new Error("start" + "e".repeat(20_000)); }),
    huge: reads(() => "x".repeat(${TOOL_LIMITS.resultBytes})),
  }`,
  'import { execFileSync } from "node:child_process"; import { existsSync } from "node:fs"; let calls = 0;',
);
const rig = await startToolRig({
  files: {
    "first/tools/lab/tool.ts": lab,
    "first/tools/other/tool.ts": toolSource('methods: { ping: reads(() => "pong") }'),
  },
  env: { BOBBIN_EGRESS_ROUTES: `service.test=${upstream.url}` },
});
afterAll(() => rig.close().finally(upstream.close));
const tools = toolsOf(rig);

/** The upstream keeps each request to `path` open, until the test ends its response. */
function holdAt(path) {
  const held = [];
  upstream.handlers[path] = (_request, response) => held.push(response);
  return held;
}
const hostOf = async (name) => (await rig.liveHosts()).find((host) => host.name === name);

test("no host runs until its tool is called, and each tool has its own, without the machine's files", async () => {
  await rig.call("POST", "/admin/reload-tools");
  await expect.poll(rig.liveHosts).toEqual([]);
  expect((await tools.call("other/ping")).body).toEqual({ tool: "other", method: "ping", result: "pong" });
  expect([existsSync(rig.root), await tools.result("lab/disk", { path: rig.root })]).toEqual([true, false]);
  expect((await rig.liveHosts()).map(({ name }) => name).sort()).toEqual(["lab", "other"]);
  expect(findSandboxes(rig.hostsDir)).toHaveLength(2);
});

test("a host that cannot start is reported with its cause, and tried again on the next call", async () => {
  rig.write("first/tools/late/tool.ts", toolSource('methods: { ping: reads(() => "late") }'));
  await rig.call("GET", "/tools/late");
  const { beforeStart } = rig.backend;
  rig.backend.beforeStart = () => Promise.reject(new Error("The disk is full."));
  const refusal = await tools.refusal("late/ping");
  rig.backend.beforeStart = beforeStart;
  expect(refusal).toBe("503 TOOL_UNAVAILABLE The sandbox of late did not take the call. The disk is full.");
  expect(await tools.result("late/ping")).toBe("late");
});

test("arguments and results arrive whole, and a call keeps nothing for the next", async () => {
  const args = { text: "é 🧵 '\"$(x)\n".repeat(20_000), list: [1.5, null, { deep: true }] };
  expect(await tools.result("lab/echo", args)).toEqual(args);
  expect([await tools.result("lab/count"), await tools.result("lab/count")]).toEqual([1, 1]);
  expect(await tools.result("lab/values")).toEqual({
    big: "18446744073709551616",
    set: [1],
    map: { a: 1 },
    date: "1970-01-01T00:00:00.000Z",
    nul: "a\uFFFDb",
  });
  expect((await tools.call("lab/nothing?log=true")).body).toMatchObject({ result: null, log: "a line\n" });
});

test.each([
  ["spin", /^504 TOOL_TIMEOUT lab.spin failed. It did not finish within 1 s/],
  ["throws", /^502 TOOL_FAILED lab.throws failed. No such city.$/],
  ["throws?log=true", /No such city.\nIt printed:\nbefore/],
  ["rambles?log=true", /failed. starte{8000,8187}[^e].*It printed:\np{16380}end/s],
  ["refuses", /^422 TOOL_REFUSED .*Never/],
  ["exits", /^502 TOOL_CRASHED .*exited with code 3/],
  ["hoards", /^502 TOOL_CRASHED .*more than its 512 MB/],
  ["stray", /^502 TOOL_FAILED .*From a timer/],
  ["loop", /^502 TOOL_FAILED .*circular/],
  ["huge", /^502 RESULT_TOO_LARGE .*the limit is 16777216/],
])("%s fails with its cause, and its host stays", async (method, refusal) => {
  const before = await hostOf("lab");
  expect(await tools.refusal(`lab/${method}`)).toMatch(refusal);
  expect(await hostOf("lab")).toEqual(before);
});

test("calls past the limit wait their turn, and hold up no other tool", async () => {
  const held = holdAt("/many");
  const calls = Array.from({ length: TOOL_LIMITS.callsAtOnce + 1 }, () => tools.result("lab/hold", { path: "/many" }));
  await expect.poll(() => held.length).toBe(TOOL_LIMITS.callsAtOnce);
  expect(await tools.result("other/ping")).toBe("pong");
  expect(await rig.query("select from tool_jobs where started_at is null")).toHaveLength(1);
  held[0].end("done");
  await expect.poll(() => held.length).toBe(calls.length);
  for (const response of held.slice(1)) response.end("done");
  expect(await Promise.all(calls)).toEqual(calls.map(() => "done"));
  expect(await rig.query("select from tool_jobs")).toEqual([]);
});

test("a call ends, with the programs that it started, when its caller leaves", async () => {
  const held = holdAt("/left");
  const leaving = new AbortController();
  const call = rig.client.request("POST", "/tools/lab/blocks", {
    body: { url: "http://service.test/left" },
    signal: leaving.signal,
  });
  await expect.poll(() => held.length).toBe(1);
  leaving.abort();
  await expect(call).rejects.toThrow();
  await expect.poll(() => held[0].destroyed).toBe(true);
});

test("a call whose host dies fails and is not run again; the next has a new host", async () => {
  const held = holdAt("/lost");
  const call = tools.refusal("lab/hold", { path: "/lost" });
  await expect.poll(() => held.length).toBe(1);
  const { id } = await hostOf("lab");
  process.kill(findSandboxes(rig.hostsDir).find((sandbox) => sandbox.id === id).runnerPid, "SIGKILL");
  expect(await call).toMatch(/^502 TOOL_HOST_LOST The sandbox of lab ended during the call/);
  expect(await tools.result("lab/count")).toBe(1);
  expect((await hostOf("lab")).id).not.toBe(id);
  expect(held).toHaveLength(1);
});

test("replicas share a host, a call outlives the replica that its host spoke to, and an idle host stops", async () => {
  const { id } = await hostOf("lab");
  const second = await rig.replica({ BOBBIN_TOOL_IDLE_SECONDS: "0.5" });
  onTestFinished(() => second.close());
  const held = holdAt("/handover");
  const call = toolsOf(second).result("lab/hold", { path: "/handover" });
  await expect.poll(() => held.length).toBe(1);
  expect(await second.query("select runtime_id from tool_jobs")).toEqual([{ runtime_id: id }]);

  await rig.stop();
  held[0].end("still here");
  expect(await call).toBe("still here");
  await expect.poll(rig.liveHosts).toEqual([]);
  expect(findSandboxes(rig.hostsDir)).toEqual([]);
  expect(await toolsOf(second).result("other/ping")).toBe("pong");
});
