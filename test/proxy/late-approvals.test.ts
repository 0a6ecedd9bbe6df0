// @needs package:curl
import { spawn } from "node:child_process";
import { connect } from "node:net";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { connectMcp } from "../api/tools/support.ts";
import { startRig } from "./rig.ts";
import { startUpstream } from "./upstream.ts";

const yaml = `
rules:
  - { host: service.test, action: ask }
  - { tool: files, method: share, action: ask }
`;
const upstream = await startUpstream();
const rig = await startRig({ yaml, routes: { "service.test": upstream.url } });
afterAll(() => Promise.all([rig.close(), upstream.close()]));

// A turn that a decision wakes is left running, as the first is.
rig.api.backend.onTurn = () => {};

const curl = (flag) => (thread, path) => {
  const args = ["-q", "-s", "--proxy", `http://127.0.0.1:${thread.port}`, "--cacert", join(rig.folder, "ca.pem"), flag];
  const child = spawn("curl", [...args, "-d", "go", `https://service.test${path}`], {
    env: { PATH: process.env.PATH },
  });
  return () => child.kill("SIGKILL");
};

/** Each starts a request, and returns the way to kill its client. */
const CLIENTS = {
  "curl over HTTP/2": curl("--http2"),
  "curl over HTTP/1.1": curl("--http1.1"),
  "a WebSocket"(thread, path) {
    const socket = connect(thread.port, "127.0.0.1");
    const head = `GET http://service.test${path} HTTP/1.1\r\nhost: service.test\r\nconnection: Upgrade\r\nupgrade: websocket`;
    socket.write(`${head}\r\nsec-websocket-version: 13\r\nsec-websocket-key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n`);
    return () => socket.destroy();
  },
};

let paths = 0;
async function abandoned(client = CLIENTS["curl over HTTP/2"]) {
  const [thread, path] = [await rig.thread(), `/deploy-${++paths}/now`];
  const kill = client(thread, path);
  const { id } = await thread.pending();
  kill();
  await expect.poll(() => rig.audit({ q: path })).toMatchObject([{ refusal: "CLIENT_LEFT" }]);
  return { thread, path, id };
}

async function woken(thread) {
  await expect.poll(() => thread.runner.turns).toHaveLength(2);
  return thread.runner.turns[1].text;
}

const post = (thread, path, body = "go") => thread.curl("-d", body, `https://service.test${path}`);
const isTold = async (id) => !(await rig.api.query("select is_untold from approvals where id = $1", [id]))[0].is_untold;

describe("a decision", () => {
  test.each(Object.keys(CLIENTS))("sends nothing for %s that was killed while it waited", async (name) => {
    const { thread, path, id } = await abandoned(CLIENTS[name]);
    await thread.endTurn();
    await rig.decide(id, "approve");
    expect(await woken(thread)).toContain("it has not been sent");
    expect(upstream.at(path)).toEqual([]);
  });

  test("that comes late wakes the thread, whose next try is sent once, and shown on the card", async () => {
    const { thread, path, id } = await abandoned();
    await thread.endTurn();
    await rig.decide(id, "approve");
    expect(await woken(thread)).toContain(`UALICE has approved your earlier request, POST service.test${path}`);
    await post(thread, path);
    await expect.poll(thread.approvals).toMatchObject([{ id, outcome: { status: 200 } }]);
    const [{ payload }] = await rig.api.query("select payload from deliveries where id = $1", [`post-${id}`]);
    expect(payload.approval.outcome).toEqual({ status: 200 });

    const again = post(thread, path);
    await rig.decide((await thread.pending()).id, "deny");
    await again;
    expect(upstream.at(path)).toHaveLength(1);
  });

  test("made while the agent works on is told when its turn ends", async () => {
    const { thread, id } = await abandoned();
    await rig.decide(id, "deny");
    await thread.endTurn();
    expect(await woken(thread)).toContain("has denied");
  });

  test("that the agent waited for wakes nothing", async () => {
    const thread = await rig.thread();
    const sent = post(thread, "/waited");
    const { id } = await thread.pending();
    await rig.decide(id, "approve");
    await sent;
    await thread.endTurn();
    await expect.poll(() => isTold(id)).toBe(true);
    expect(await rig.api.query("select from executions where thread_key = $1", [thread.key])).toHaveLength(1);
  });

  test("on a command that outlived its turn tells the agent that it went out", async () => {
    const thread = await rig.thread();
    const sent = post(thread, "/background");
    const { id } = await thread.pending();
    await thread.endTurn();
    await rig.decide(id, "approve");
    await sent;
    expect(await woken(thread)).toContain("Do not send it again");
    expect(upstream.at("/background")).toHaveLength(1);
  });

  test("for the rest of the thread covers that operation, for that person, there alone", async () => {
    const [thread, other] = [await rig.thread(), await rig.thread()];
    const both = Promise.all([post(thread, "/comment", "one"), post(thread, "/comment", "two")]);
    await expect.poll(thread.approvals).toHaveLength(2);
    const decision = { decision: "approve", user_id: "UALICE", scope: "thread" };
    await rig.api.call("POST", `/agent/approvals/${(await thread.pending()).id}`, decision);
    await both;
    await post(thread, "/comment", "three");
    expect(upstream.at("/comment")).toHaveLength(3);

    const isAskedAbout = async (asking, path) => {
      const sent = post(asking, path);
      await rig.decide((await asking.pending()).id, "deny", null);
      expect((await sent).stdout).toContain("APPROVAL_DENIED");
    };
    await isAskedAbout(thread, "/merge");
    await isAskedAbout(other, "/comment");
    await thread.endTurn();
    await thread.beginTurn({ user_id: "UBOB" });
    await isAskedAbout(thread, "/comment");
  });
});

test("a tool call that its MCP client has given up is not made", async () => {
  const thread = await rig.thread({ withProxy: false });
  const client = await connectMcp(rig.api, thread.runner.agentToken);
  const patience = new AbortController();
  const share = { name: "files__share", arguments: { name: "a.txt", text: "hi" } };
  const call = client.callTool(share, undefined, { signal: patience.signal }).catch(() => {});
  const { id } = await thread.pending();
  patience.abort();
  await call;
  await thread.endTurn();
  await rig.decide(id, "approve");
  expect(await woken(thread)).toContain("it has not been sent");
  expect(await thread.writes()).toEqual([]);
});

test("a card that changes while a front end holds it is delivered again", async () => {
  const { id } = await abandoned();
  const consumer_id = "front end";
  const claim = async () =>
    (await rig.api.client.deliveries.claim({ consumer_id, kinds: ["post"], limit: 100 })).deliveries.find(
      ({ execution_id }) => execution_id === `post-${id}`,
    );
  expect((await claim()).final_payload.approval.status).toBe("pending");
  await rig.decide(id, "deny");
  expect(await claim()).toBeUndefined();
  await rig.api.client.deliveries.delivered(`post-${id}`, { consumer_id });
  expect((await claim()).final_payload.approval.status).toBe("denied");
});
