import { ensureHarness } from "../api/backends/harness-installer.ts";
import { errorMessage } from "../lib/text.ts";
import { BobbinClient } from "../protocol/client.ts";
import { isBuiltInHarness } from "../protocol/runner/harnesses.ts";
import { loadContext } from "./context.ts";
import { BOBBIN } from "./invocation.ts";
import { type LaunchOptions, launchBobbin, type RunningBobbin, usesLocalSandbox } from "./launch.ts";
import { createLogger } from "./log.ts";
import { appendToLog } from "./logs/file.ts";
import { modelAccess } from "./model-access.ts";
import { SETTING_NAMES } from "./settings/names.ts";
import { printLink } from "./sign-in-link.ts";
import { runUntilSignal } from "./signals.ts";
import { unknownSettingWarnings } from "./unknown-settings.ts";

export function serve(
  given: Pick<LaunchOptions, "only" | "runBy">,
  onReady?: (api: { client: BobbinClient }) => Promise<void>,
): Promise<never> {
  const context = loadContext();
  const options = { ...context, ...given, log: createLogger(context.env, context.dataDir) };
  for (const warning of unknownSettingWarnings(SETTING_NAMES, context.env)) options.log.warn(warning);
  return runUntilSignal(options.log, async () => {
    const bobbin = await launchBobbin(options).catch((error) => {
      // The terminal is told by the caller. This is for `status` and `logs`.
      const entry = {
        level: "fatal",
        time: new Date().toISOString(),
        msg: `Bobbin did not start. ${errorMessage(error)}`,
      };
      appendToLog(context.dataDir, `${JSON.stringify(entry)}\n`);
      throw error;
    });
    await onReady?.({ client: new BobbinClient(bobbin) }).catch((error) => options.log.warn(errorMessage(error)));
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
  log.info(`The console is at ${bobbin.url}/console. For a link that signs you in, run: ${BOBBIN} console`);

  const { harness, ready, missing } = await modelAccess(env, new BobbinClient(bobbin));
  if (!ready) log.info(`No model key yet. Run "${BOBBIN} init", or: ${BOBBIN} secret set ${missing[0]}`);
  if (only !== "api" && !env.SLACK_BOT_TOKEN?.trim())
    log.info(`To connect Slack, run "${BOBBIN} init", or: ${BOBBIN} slack manifest`);
  log.info(`To ask from a terminal, run: ${BOBBIN} ask "What can you do?"`);
  if (!ready) log.info(`To look around with no account, run: ${BOBBIN} demo`);
  if (process.stdout.isTTY) await printLink(bobbin);

  if (usesLocalSandbox(env) && isBuiltInHarness(harness)) {
    await ensureHarness(harness, { cacheDir, signal, onProgress: (message) => log.info(message) });
  }
}
