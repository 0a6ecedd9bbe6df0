import { randomUUID } from "node:crypto";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { loadBackend } from "../api/backends/choose.ts";
import { ifExists, removeTree } from "../api/backends/host/files.ts";
import { isAlive, OWN_PROCESS } from "../api/backends/host/processes.ts";
import { demoScript, SUGGESTIONS, startDeployService, startShop } from "../playground/demo/index.ts";
import { startScriptedModel } from "../playground/model/index.ts";
import { startPlaygroundPage } from "../playground/page/index.ts";
import { startPlaygroundSlack } from "../playground/slack/index.ts";
import { contextOf } from "./context.ts";
import { type LaunchOptions, launchBobbin, type RunningBobbin } from "./launch.ts";
import { createLogger } from "./log.ts";
import { EmbeddedPostgres } from "./postgres/embedded.ts";
import { signInLink } from "./sign-in-link.ts";
import { runUntilSignal } from "./signals.ts";

/** All that the demo takes from the environment: how to run a sandbox here. It never reads `.env`. */
const INHERITED = /^(BOBBIN_(CACHE_DIR|LOG_LEVEL|SANDBOX.*)|XDG_CACHE_HOME|(BOBBIN_)?DOCKER_.*|HOME|PATH)$/;

const DEMO_SETTINGS = {
  BOBBIN_API_PORT: "0",
  BOBBIN_SLACKBOT_PORT: "0",
  BOBBIN_HARNESS: "claude-code",
  BOBBIN_WARM_POOL_SIZE: "1",
  BOBBIN_MAX_SANDBOXES: "8",
  BOBBIN_SLACK_PROGRESS_SECONDS: "1.5",
  // No host has this name, so a sandbox reaches only the stand-ins that it has routes to.
  BOBBIN_EGRESS_ALLOW: "nothing.invalid",
};

export function runDemo(port: number | undefined): Promise<never> {
  const context = contextOf(Object.fromEntries(Object.entries(process.env).filter(([name]) => INHERITED.test(name))));
  const log = createLogger(context.env);
  // No other process will adopt a demo's sandboxes, so a closed terminal ends everything, as Ctrl-C does.
  process.on("SIGHUP", () => process.kill(process.pid, "SIGINT"));
  return runUntilSignal(log, () => startDemo({ ...context, log }, port));
}

async function startDemo(options: LaunchOptions, port: number | undefined): Promise<Pick<RunningBobbin, "stop">> {
  const demosDir = join(options.cacheDir, "demo");
  for (const owner of ifExists(() => readdirSync(demosDir)) ?? []) {
    if (!isAlive(owner)) await clearAbandoned({ ...options, dataDir: join(demosDir, owner) });
  }

  const dataDir = join(demosDir, OWN_PROCESS);
  const apiKey = `scripted-${randomUUID()}`;
  const model = await startScriptedModel({ apiKey, script: demoScript });
  const slack = await startPlaygroundSlack();
  const page = await startPlaygroundPage(slack, { port, suggestions: SUGGESTIONS });
  const shop = await startShop();
  const deploys = await startDeployService(join(dataDir, "overlay"));
  const env = {
    ...options.env,
    ...DEMO_SETTINGS,
    ...slack.env,
    ...shop.env,
    ...deploys,
    BOBBIN_EGRESS_ROUTES: await asProxiesSee(
      `${deploys.BOBBIN_EGRESS_ROUTES},${shop.env.BOBBIN_EGRESS_ROUTES}`,
      options,
    ),
    ANTHROPIC_API_KEY: apiKey,
    ANTHROPIC_BASE_URL: await asProxiesSee(model.url, options),
  };
  const bobbin = await launchBobbin({ ...options, env, dataDir });
  slack.deliverTo(String(bobbin.slackbotUrl));

  console.log(`
  The demo is ready. Open ${page.url}

  Its console is at ${bobbin.url}/console. Sign in with ${bobbin.apiKey}
  or by this link, once: ${await signInLink(bobbin)}

  The API, the sandbox and Claude Code are real. Slack and GitHub are stand-ins, and the model is scripted.
  Ctrl-C stops the demo and deletes its data.
`);
  return {
    async stop() {
      await bobbin.stop("end");
      await Promise.all([shop.close(), removeTree(dataDir)]);
    },
  };
}

async function asProxiesSee(url: string, options: LaunchOptions): Promise<string> {
  const alias = await (await loadBackend(options.env)).loopbackAlias?.(options);
  return alias ? url.replaceAll("127.0.0.1", alias) : url;
}

/** A demo that was killed leaves its sandboxes, its Postgres and its folder. */
async function clearAbandoned(options: LaunchOptions): Promise<void> {
  await (await loadBackend(options.env)).endSandboxes(options);
  await new EmbeddedPostgres(options.dataDir).stop();
  await removeTree(options.dataDir);
}
