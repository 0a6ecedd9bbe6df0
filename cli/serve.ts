import { ensureHarness } from "../api/backends/harness-installer.ts";
import { API_SETTING_NAMES } from "../api/setting-names.ts";
import { errorMessage } from "../lib/text.ts";
import { BobbinClient } from "../protocol/client.ts";
import { isBuiltInHarness } from "../protocol/runner/harnesses.ts";
import { slackbotSettings } from "../slackbot/settings.ts";
import { loadContext } from "./context.ts";
import { BOBBIN } from "./invocation.ts";
import { type LaunchOptions, launchBobbin, type RunningBobbin, usesLocalSandbox } from "./launch.ts";
import { createLogger } from "./log.ts";
import { modelAccess } from "./model-access.ts";
import { runUntilSignal } from "./signals.ts";
import { unknownSettingWarnings } from "./unknown-settings.ts";

const OWN_SETTING_NAMES = ["BOBBIN_API_URL", "BOBBIN_CACHE_DIR", "BOBBIN_DATA_DIR", "BOBBIN_LOG_LEVEL"];
/** The settings of every part, since parts that run separately may share one `.env`. */
export const SETTING_NAMES = [...API_SETTING_NAMES, ...Object.keys(slackbotSettings), ...OWN_SETTING_NAMES];

export function serve(only: LaunchOptions["only"]): Promise<never> {
  const context = loadContext();
  const options = { ...context, log: createLogger(context.env), only };
  for (const warning of unknownSettingWarnings(SETTING_NAMES, context.env)) options.log.warn(warning);
  return runUntilSignal(options.log, async () => {
    const bobbin = await launchBobbin(options);
    const stopping = new AbortController();
    const welcomed = welcome(options, bobbin, stopping.signal).catch((error) => {
      if (!stopping.signal.aborted) options.log.warn(errorMessage(error));
    });
    return {
      stop: async (mode) => {
        stopping.abort();
        await Promise.all([bobbin.stop(mode), welcomed]);
      },
    };
  });
}

/** Says what to do next, and fetches the default harness so that the first question does not wait for it. */
async function welcome(options: LaunchOptions, bobbin: RunningBobbin, signal: AbortSignal): Promise<void> {
  const { env, log, only, dataDir, cacheDir } = options;
  if (only === "slackbot")
    return log.info(`The slackbot is ready at ${bobbin.slackbotUrl}, for the API at ${bobbin.url}`);
  log.info(`Bobbin is ready at ${bobbin.url}, with its data in ${dataDir}`);
  log.info(`The console is at ${bobbin.url}/console. For a key to sign in with, run: ${BOBBIN} key show`);

  const { harness, ready, missing } = await modelAccess(env, new BobbinClient(bobbin));
  if (!ready) log.info(`No model key yet. In another terminal, run: ${BOBBIN} secret set ${missing[0]}`);
  if (only !== "api" && !env.SLACK_BOT_TOKEN?.trim()) log.info(`To connect Slack, run: ${BOBBIN} slack manifest`);
  log.info(`To ask from a terminal, run: ${BOBBIN} ask "What can you do?"`);
  if (!ready) log.info(`To look around with no account, run: ${BOBBIN} demo`);

  if (usesLocalSandbox(env) && isBuiltInHarness(harness)) {
    await ensureHarness(harness, { cacheDir, signal, onProgress: (message) => log.info(message) });
  }
}
