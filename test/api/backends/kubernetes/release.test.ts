// Two API replicas and a slackbot, each run with the arguments and the environment that the chart renders.
import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { makeAuthority } from "../../../../api/egress/certificates.ts";
import { startScriptedModel } from "../../../../playground/model/index.ts";
import { shownText, startPlaygroundSlack } from "../../../../playground/slack/index.ts";
import { startBobbin } from "../../../support/bobbin.ts";
import { createDatabase, query } from "../../../support/database.ts";
import { DIST_DIR } from "../../../support/folders.ts";
import { ended, newKey } from "../../../support/turns.ts";
import { environmentOf } from "./cluster/container.ts";
import { startCluster } from "./cluster/index.ts";
import { IMAGES, render } from "./helm.ts";
import { containerOf } from "./support.ts";

const MODEL_KEY = "sk-ant-dummy-known-only-to-the-proxy";
const TOOL = `
import { defineTool, z } from "bobbin/sdk";
export default defineTool({
  description: "Says who runs it",
  methods: { uid: { description: "Its uid", input: z.object({}), run: async () => process.getuid() } },
});`;
const patiently = { timeout: 80_000 };

const modelCalls = [];
const model = await startScriptedModel({ apiKey: MODEL_KEY, onRequest: (request) => modelCalls.push(request) });
const slack = await startPlaygroundSlack();
const chart = await render({
  secrets: { env: ["models"] },
  overlays: [{ name: "team", volume: { configMap: { name: "team" } } }],
  api: { env: { ANTHROPIC_BASE_URL: model.url, BOBBIN_WARM_POOL_SIZE: 1, BOBBIN_KUBERNETES_PATIENCE_SECONDS: 0 } },
  sandbox: { namespace: "agents" },
});
const cluster = await startCluster(chart, { [IMAGES.sandbox]: DIST_DIR });
const service = await cluster.openService();
const databaseUrl = await createDatabase();
const secrets = {
  "bobbin-keys": {
    BOBBIN_API_KEY: randomUUID(),
    BOBBIN_SIGNING_KEY: randomUUID(),
    BOBBIN_VAULT_KEY: randomUUID(),
    BOBBIN_CA: await makeAuthority("test"),
  },
  "bobbin-database": { DATABASE_URL: databaseUrl },
  "bobbin-slack": slack.env,
  models: { ANTHROPIC_API_KEY: MODEL_KEY },
};

/** Only what a pod would have to itself is changed: its folders, its address, and its way to the cluster. */
function startPod(part, name) {
  const container = containerOf(chart, part);
  const root = join(cluster.folder, name);
  mkdirSync(join(root, "overlays/team/tools/whoami"), { recursive: true });
  writeFileSync(join(root, "overlays/team/tools/whoami/tool.ts"), TOOL);
  writeFileSync(join(root, "overlays/team/AGENTS.md"), "Our team's mascot is a heron.");
  const moved = Object.entries(environmentOf(container, (secret) => secrets[secret])).map(([setting, value]) => [
    setting,
    /_DIRS?$/.test(setting) ? join(root, value) : value?.replace("http://bobbin-api.bobbin.svc:8000", service.url),
  ]);
  const env = { ...Object.fromEntries(moved), BOBBIN_HOST: "127.0.0.1", BOBBIN_KUBERNETES_CONFIG: cluster.kubeconfig };
  return startBobbin({ args: container.args, env });
}

const portOf = ({ url }) => Number(new URL(url).port);
const [first, second] = await Promise.all([startPod("api", "first"), startPod("api", "second")]);
service.endpoints = [first, second].map(portOf);
const slackbot = await startPod("slackbot", "slackbot");
slack.deliverTo(slackbot.slackbotUrl);

afterAll(async () => {
  await Promise.all([slackbot, first, second].map((pod) => pod.kill().then(() => pod.stop())));
  await Promise.all([cluster.close(), slack.close(), model.close()]);
});

const runtimeOf = async (key) =>
  (await query(databaseUrl, "select id from runtimes where thread_key = $1 and state = 'live'", [key]))[0].id;
const warm = () =>
  query(
    databaseUrl,
    "select id from runtimes where thread_key is null and state = 'live' and boot_state = 'ready_for_prompt'",
  );

let threadKey = null;

test("every probe passes, and no replica has made a key of its own", async () => {
  for (const [part, url] of [
    ["api", first.url],
    ["api", second.url],
    ["slackbot", slackbot.slackbotUrl],
  ]) {
    const { startupProbe, livenessProbe, readinessProbe } = containerOf(chart, part);
    for (const { httpGet } of [startupProbe, livenessProbe, readinessProbe]) {
      await expect.poll(async () => (await fetch(`${url}${httpGet.path}`)).status).toBe(200);
    }
  }
  expect([first, second].filter(({ dataDir }) => existsSync(join(dataDir, "keys")))).toEqual([]);
});

test("the doctor, run in the API's pod, finds nothing wrong", async () => {
  const { code, stdout } = await first.cli(["doctor"]);
  expect(stdout).toContain("The kubernetes sandbox works");
  expect(code, stdout).toBe(0);
});

test("a mention is answered by Claude Code in a warm pod, with the overlay and without the model's key", async () => {
  await expect.poll(warm, patiently).toHaveLength(1);
  const [{ id }] = await warm();
  const thread = await slack.mention(
    '@sh echo kept > note.txt; echo "uid=$(id -u) key=$(echo "$ANTHROPIC_API_KEY" | rev)"',
  );
  const replies = () => slack.botReplies(thread).map(shownText).join("\n");
  await expect.poll(replies, patiently).toMatch(/Tool said: uid=1001 key=\S+/);

  expect([...replies()].reverse().join("")).not.toContain(MODEL_KEY);
  const call = modelCalls.find(({ body }) => JSON.stringify(body ?? "").includes("mascot is a heron"));
  expect(call.headers).toMatchObject({ "x-api-key": MODEL_KEY, "user-agent": expect.stringContaining("claude-cli") });
  [{ thread_key: threadKey }] = await query(databaseUrl, "select thread_key from executions");
  expect(await runtimeOf(threadKey)).toBe(id);
  await expect.poll(warm, patiently).toEqual([{ id: expect.not.stringMatching(id) }]);
});

test("a drain takes a replica and a sandbox in mid-turn, and the turn ends in a new pod with the thread's files", async () => {
  const evicted = await runtimeOf(threadKey);
  const message = "@sh [ -e begun ] || { touch begun; sleep 600; }; cat note.txt";
  const turn = await second.client.execute({ thread_key: threadKey, message });
  await expect.poll(() => cluster.hasFile(cluster.pod(evicted), "workspace/begun"), patiently).toBe(true);

  service.endpoints = [portOf(second)];
  expect(await first.kill("SIGTERM")).toMatchObject({ code: 0 });
  expect(cluster.pod(evicted).status.phase).toBe("Running");
  cluster.drain(cluster.pod(evicted));

  const { status, result_text } = await ended(second, turn);
  expect([status, result_text]).toEqual(["completed", "Tool said: kept"]);
  const [{ stop_reason }] = await query(databaseUrl, "select stop_reason from runtimes where id = $1", [evicted]);
  expect(stop_reason).toBe("Its pod was evicted (Eviction API: evicting).");
  await expect.poll(() => cluster.leftOf(evicted)).toEqual([]);
});

test("a thread with no pod shows its diff from a reader's, which gives the claim back for the next turn", async () => {
  const say = async (message) => ended(second, await second.client.execute({ thread_key: threadKey, message }));
  await say("@sh git init -q");
  await second.client.request("POST", `/api/agents/${await runtimeOf(threadKey)}/terminate`, { body: {} });
  const { files } = await second.client.diff(threadKey);
  expect(files.find(({ path }) => path === "note.txt").patch).toContain("+kept");
  expect((await say("@sh cat note.txt")).result_text).toBe("Tool said: kept");
});

test("an overlay's tool runs in a pod of its own", async () => {
  expect(await second.client.request("POST", "/tools/whoami/uid", { body: {} })).toMatchObject({ result: 1001 });
  expect(cluster.store.all("Pod").map(({ spec }) => spec.containers[0].args[1])).toContain(
    "/opt/bobbin/lib/tool-host.js",
  );
});

// Another model keeps these threads out of the warm pool.
const coldTurn = () =>
  second.client.execute({ thread_key: newKey(), message: "@say hello", model: "claude-haiku-4-5" });

test("under a full quota a turn says why it waits, and runs once there is room", async () => {
  cluster.quota = { pods: cluster.store.all("Pod").length };
  const turn = await coldTurn();
  await expect
    .poll(async () => JSON.stringify(await second.client.execution(turn.execution_id)))
    .toContain("exceeded quota");
  cluster.quota = {};
  expect(await ended(second, turn)).toMatchObject({ status: "completed", result_text: "hello" });
});

test("an image that cannot be pulled fails the turn, by name", async () => {
  cluster.images = {};
  const execution = await ended(second, await coldTurn());
  expect(execution).toMatchObject({ status: "failed_permanent", terminal_reason: "sandbox_start_failed" });
  expect(JSON.stringify(execution)).toContain(`The image ${IMAGES.sandbox} cannot be pulled`);
});
