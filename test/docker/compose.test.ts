import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { run } from "../../api/backends/host/run.ts";
import { listen } from "../../lib/listen.ts";
import { startScriptedModel } from "../../playground/model/index.ts";
import { shownText, startPlaygroundSlack } from "../../playground/slack/index.ts";
import { copyCheckout } from "../package/install.ts";
import { isProgress } from "../slackbot/support.ts";
import { commandsAfter } from "../support/manual.ts";
import { COMMAND_ENV, docker, emptyEngine, inspect, lines } from "./engine/docker.ts";
import { BASE_IMAGE, BRIDGE_ADDRESS, POSTGRES_IMAGE, SOCKET } from "./engine/folders.ts";

const STORED_KEY = "sk-ant-dummy-kept-only-in-the-vault";
const ENV_SECRET = "dummy-for-the-api-alone";
const clone = mkdtempSync(join(tmpdir(), "bobbin-compose-"));
const env = {
  ...COMMAND_ENV,
  BOBBIN_BASE_IMAGE: BASE_IMAGE,
  BOBBIN_POSTGRES_IMAGE: POSTGRES_IMAGE,
  BOBBIN_DOCKER_SOCKET: SOCKET,
  COMPOSE_HTTP_TIMEOUT: "300",
};
/** Debian has Compose as a command of its own. */
const sh = (script) => run(["sh", "-ec", script.replaceAll("docker compose", "docker-compose")], { cwd: clone, env });
const service = async (name) => inspect((await sh(`docker compose ps -q ${name}`)).trim());
const healthOf = (...names) => Promise.all(names.map(async (name) => (await service(name)).State.Health.Status));
const allHealthy = () =>
  expect.poll(() => healthOf("postgres", "api", "slackbot"), { interval: 2000 }).toEqual(Array(3).fill("healthy"));

const model = await startScriptedModel({ apiKey: STORED_KEY });
const slack = await startPlaygroundSlack();
slack.deliverTo("http://127.0.0.1:3001");
const relays = [];

/** The stand-ins listen on loopback, and containers come by the bridge. */
async function fromContainers(url) {
  const { port, pathname } = new URL(url);
  const relay = createServer((inbound) => {
    const outbound = connect(Number(port), "127.0.0.1").on("error", () => inbound.destroy());
    inbound.on("error", () => outbound.destroy());
    inbound.pipe(outbound).pipe(inbound);
  });
  relays.push(relay);
  return (await listen(relay, BRIDGE_ADDRESS, 0, "")).url + pathname;
}

let thread = null;
const answers = () => slack.botReplies(thread).flatMap((message) => (isProgress(message) ? [] : shownText(message)));

beforeAll(async () => {
  await copyCheckout(clone);
  await sh("docker compose build");
});
afterAll(async () => {
  await emptyEngine();
  for (const relay of relays) relay.close();
  await Promise.all([slack.close(), model.close()]);
  rmSync(clone, { recursive: true });
});

test("with no .env at all, every service comes up healthy", async () => {
  await sh("docker compose up -d");
  await allHealthy();
});

test("with settings in .env and a stored key, a mention is answered", async () => {
  const settings = {
    ...slack.env,
    SLACK_API_URL: await fromContainers(slack.env.SLACK_API_URL),
    ANTHROPIC_BASE_URL: await fromContainers(model.url),
    GITHUB_TOKEN: ENV_SECRET,
    BOBBIN_EGRESS_ALLOW: "nothing.invalid",
    BOBBIN_WARM_POOL_SIZE: "0",
  };
  writeFileSync(
    join(clone, ".env"),
    Object.entries(settings)
      .map((pair) => `${pair.join("=")}\n`)
      .join(""),
    { mode: 0o600 },
  );
  await sh("docker compose up -d --force-recreate");
  await allHealthy();
  await sh(`echo ${STORED_KEY} | docker compose exec -T api bobbin secret set ANTHROPIC_API_KEY`);

  thread = await slack.mention("@sh echo marzipan > note.txt; whoami");
  await expect.poll(answers).toEqual(["Tool said: agent"]);
});

test("the slackbot has one key, which is not an admin's, and none of the API's secrets", async () => {
  const keys = JSON.parse(await sh("docker compose exec -T api bobbin key list --json"));
  expect(keys.filter(({ name }) => name === "slackbot").map(({ scopes }) => scopes)).toEqual([["frontend"]]);
  const seen = await sh("docker compose exec -T slackbot sh -c 'id -u; env; cat .env; ls -A /data'");
  expect(seen).toMatch(/^1001\n/);
  expect(seen).not.toContain(ENV_SECRET);
});

test("a new API container adopts the sandbox in the middle of a turn", async () => {
  const [sandbox] = await lines("ps", "-q", "--filter", "label=bobbin.role=sandbox");
  await slack.mention("@sh touch ~/waiting; while [ -e ~/waiting ]; do sleep 0.1; done; echo adopted", { thread });
  await expect.poll(() => docker("exec", sandbox, "ls", "waiting")).toBe("waiting");
  await sh("docker compose up -d --force-recreate --no-deps api");
  await docker("exec", sandbox, "rm", "waiting");
  await expect.poll(() => answers().slice(1)).toEqual(["Tool said: adopted"]);
});

test("the manual's commands back it up, end it, and restore it on an empty engine", async () => {
  await sh(commandsAfter("operating/deployment.md", "### Back up Compose"));
  await sh(commandsAfter("operating/deployment.md", "To end everything"));
  expect(await lines("ps", "-aq")).toEqual([]);
  await emptyEngine();

  await sh(commandsAfter("operating/deployment.md", "### Restore Compose"));
  await allHealthy();
  await slack.mention("@sh cat note.txt", { thread });
  await expect.poll(() => answers().slice(2)).toEqual([expect.stringContaining("Tool said: marzipan")]);
}, 900_000);
