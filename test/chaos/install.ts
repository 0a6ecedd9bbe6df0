import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { InstallFolder } from "../../api/backends/local/install-folder.ts";
import { EmbeddedPostgres } from "../../cli/postgres/embedded.ts";
import { startPlaygroundGitHub } from "../../playground/github/index.ts";
import { startScriptedModel } from "../../playground/model/index.ts";
import { startPlaygroundSlack } from "../../playground/slack/index.ts";
import { BobbinClient } from "../../protocol/client.ts";
import { findRelease } from "../release/released-bobbin.ts";
import { prepareBobbin } from "../support/bobbin.ts";
import { startManagedPostgres } from "../support/managed-postgres.ts";
import { agentScript } from "./agent-script.ts";
import { OUTSIDE_HOST, startOutside } from "./outside.ts";
import { REPO } from "./pull-requests.ts";
import { startRelay } from "./relay.ts";

const WARM_POOL_SIZE = 2;
const SLACK_SPEED = 20;

async function releasedCommand() {
  const { command, missing } = await findRelease();
  if (missing) throw new Error(missing);
  return command;
}

/**
 * Two APIs and two slackbots on one Postgres, with real sandboxes. Everything that talks to an API does so
 * through a relay, so that links can be dropped from outside.
 */
export async function prepareInstall({ command, managedPostgres, soak }) {
  const managed = managedPostgres ? await startManagedPostgres({ diskMegabytes: 256 }) : undefined;
  const outside = await startOutside();
  const model = await startScriptedModel({ script: agentScript() });
  const slack = await startPlaygroundSlack({ timeScale: SLACK_SPEED });
  const github = await startPlaygroundGitHub();
  github.createRepository(REPO);
  const env = {
    ...github.env,
    BOBBIN_GITHUB_POLL_SECONDS: "2",
    BOBBIN_TRUSTED_REPOS: REPO,
    ...(managed && { DATABASE_URL: managed.url }),
    ANTHROPIC_API_KEY: "dummy-key",
    ANTHROPIC_BASE_URL: model.url,
    BOBBIN_EGRESS_ROUTES: `${OUTSIDE_HOST}=${outside.url},${github.env.BOBBIN_EGRESS_ROUTES}`,
    // In a short run, faults would be spent on a snapshot's build, which has no turn to strike.
    ...(!soak && { BOBBIN_SNAPSHOT_DISK_GB: "0" }),
    BOBBIN_OVERLAY_DIRS: fileURLToPath(new URL("overlay", import.meta.url)),
    BOBBIN_WARM_POOL_SIZE: String(WARM_POOL_SIZE),
    // Fewer than there are threads, so that sandboxes are evicted and woken too.
    BOBBIN_MAX_SANDBOXES: "16",
    BOBBIN_WORKFLOW_LEASE_SECONDS: "5",
  };
  const apiArgs = ["start", "--only", "api"];
  const first = await prepareBobbin({ env, embedded: true, args: apiArgs, command });
  const apis = [first, await prepareBobbin({ like: first, args: apiArgs, command })];
  const released = soak ? [await prepareBobbin({ like: first, args: apiArgs, command: await releasedCommand() })] : [];
  const relay = await startRelay([...apis, ...released].map((api) => Number(api.env.BOBBIN_API_PORT)));
  const botEnv = { ...slack.env, BOBBIN_API_URL: relay.url, BOBBIN_SLACK_RATE_FACTOR: String(SLACK_SPEED) };
  const prepareBot = () => prepareBobbin({ like: first, env: botEnv, args: ["start", "--only", "slackbot"], command });
  const slackbots = [await prepareBot(), await prepareBot()];

  const install = {
    managed,
    outside,
    slack,
    github,
    apis,
    slackbots,
    relay,
    /** The processes that no fault kills. */
    spared: [],
    /** A prepared repository has warm sandboxes of its own. */
    warmSandboxes: WARM_POOL_SIZE * (soak ? 2 : 1),
    hasReleased: released.length > 0,
    dataDir: first.dataDir,
    postgres: new EmbeddedPostgres(first.dataDir),
    sandboxes: () => first.sandboxes(),
    async start() {
      for (const process of [...released, ...apis, ...slackbots]) await install.startProcess(process);
      slack.deliverTo(...slackbots.map(({ slackbotUrl }) => slackbotUrl));
      install.client = new BobbinClient({ url: relay.url, apiKey: first.apiKey });
    },
    async startProcess(process) {
      await process.start();
      // Proxies read the replicas' addresses from these files.
      for (const { apis } of InstallFolder.all(first.dataDir)) {
        for (const name of readdirSync(apis)) writeFileSync(join(apis, name), relay.url);
      }
    },
    /** It cannot start again, now that the schema is newer. */
    async killReleased() {
      for (const process of released) await process.kill();
      install.hasReleased = false;
    },
    /** Ctrl-C for each process, and no clearing up by us. */
    async interrupt() {
      for (const process of [...slackbots, ...apis]) await process.kill("SIGINT");
    },
    async close() {
      for (const process of [...slackbots, ...released, ...apis.toReversed()]) await process.stop();
      relay.close();
      outside.close();
      await Promise.all([slack.close(), model.close(), github.close(), managed?.close()]);
    },
  };
  return install;
}
