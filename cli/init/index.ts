import { join } from "node:path";
import * as prompts from "@clack/prompts";
import { SetupError } from "../../lib/settings.ts";
import { readSlackbotSettings } from "../../slackbot/settings.ts";
import { type Context, ensureDataDir, loadContext } from "../context.ts";
import { liveInstances } from "../instances.ts";
import { BOBBIN } from "../invocation.ts";
import { serve } from "../serve.ts";
import { hasSystemd } from "../service/systemd.ts";
import { STARTER_OVERLAY, savedSettingsPath, saveSettings } from "../settings/saved.ts";
import { signInLink } from "../sign-in-link.ts";
import { Answers } from "./answers.ts";
import { checkAll, type InitOptions, takeFlags } from "./by-flags.ts";
import { linkCommand, placeForLink } from "./on-path.ts";
import { answerOf, askAll, Cancelled } from "./questions.ts";
import { getRunning, replaceStored, type Way } from "./run.ts";
import { starterRepository, writeStarterOverlay } from "./starter-overlay.ts";
import { TOPICS } from "./topics.ts";

export async function init(options: InitOptions): Promise<void> {
  const context = loadContext();
  const { dataDir, env } = context;
  if (env.BOBBIN_API_URL?.trim())
    throw new SetupError("init sets up a Bobbin on this machine, but BOBBIN_API_URL names another. Unset it.");
  if (dataDir.includes(":"))
    throw new SetupError(`An overlay's path cannot hold a colon, as ${dataDir} does. Set BOBBIN_DATA_DIR.`);
  const isAsked = !options.yes && process.stdin.isTTY && process.stdout.isTTY;
  const hasFlags = options.repo || TOPICS.some(({ fields }) => fields.some(({ flag }) => options[flag]));
  if (!isAsked && !options.yes && !hasFlags) {
    throw new SetupError(
      `There is no terminal to ask on. Add --yes, with keys in the environment or as in: ${BOBBIN} init --help`,
    );
  }
  const answers = new Answers(context);
  await takeFlags(answers, options);
  const overlay = join(dataDir, STARTER_OVERLAY);
  const say = isAsked ? (line: string): void => prompts.log.info(line) : console.log;

  let way: Way = options.service ? "service" : options.start ? "background" : "no";
  let link: string | undefined;
  if (!isAsked) await checkAll(answers, options);
  else {
    try {
      prompts.intro("Setting up Bobbin. Each answer is tried at once, and any can be skipped.");
      await askAll(answers, { repo: starterRepository(overlay), check: options.check });
      link = await askForLink();
      if (way === "background" && liveInstances(dataDir).length === 0) way = await askForWay();
    } catch (error) {
      if (!(error instanceof Cancelled)) throw error;
      prompts.cancel("Nothing was saved.");
      process.exit(130);
    }
  }

  readSlackbotSettings(answers.env);
  const renewed = Object.fromEntries(Object.entries(answers.settings).filter(([name]) => answers.isNew(name)));
  ensureDataDir(dataDir);
  const changes = [
    writeStarterOverlay(overlay, answers.repository, answers.env),
    saveSettings(dataDir, answers.settings),
  ];
  if (link) linkCommand(context.distDir, link);
  const command = link ? "bobbin" : BOBBIN;
  say(`The settings are in ${savedSettingsPath(dataDir)}.\nYour team's rules and instructions are in ${overlay}.`);
  if (way === "no") return say(`To run Bobbin with them: ${command} start`);
  if (way === "terminal") return serve({}, (api) => replaceStored(api, renewed));

  if (liveInstances(dataDir).length === 0) say("Starting Bobbin…");
  const api = await getRunning(way, changes.includes(true), say);
  await replaceStored(api, renewed);
  say(nextSteps(api, command));
  console.log(`\nBobbin is running. This link signs you in to its console, once:\n${await signInLink(api)}`);
}

/** For a first `start` on a terminal. Returns false if the person would rather just start. */
export async function offerInit({ dataDir }: Context): Promise<boolean> {
  const answer = await prompts.confirm({ message: "Nothing is set up yet. Connect a model, Slack and GitHub now?" });
  if (prompts.isCancel(answer)) process.exit(130);
  if (answer) await init({ check: true, start: true });
  else {
    // The file's being there keeps the question from coming back.
    ensureDataDir(dataDir);
    saveSettings(dataDir, {});
  }
  return answer;
}

async function askForLink(): Promise<string | undefined> {
  const place = placeForLink();
  return place && (await answerOf(prompts.confirm({ message: `Make "bobbin" a command, by a link at ${place}?` })))
    ? place
    : undefined;
}

async function askForWay(): Promise<Way> {
  const service = { value: "service", label: "As a service", hint: "also starts at boot and after a crash" } as const;
  const options: prompts.Option<Way>[] = [
    { value: "background", label: "In the background", hint: "this terminal stays free" },
    ...((await hasSystemd()) ? [service] : []),
    { value: "terminal", label: "In this terminal", hint: "Ctrl-C stops it" },
    { value: "no", label: "Not now" },
  ];
  return answerOf(prompts.select({ message: "How should Bobbin run?", options }));
}

function nextSteps({ env }: Context, command: string): string {
  return [
    env.SLACK_BOT_TOKEN && "In Slack, /invite the app to a channel, and mention it.",
    `${command} chat     talks to the agent here`,
    `${command} status   says what runs and what is wrong`,
    `${command} stop     ends it`,
  ]
    .filter(Boolean)
    .join("\n");
}
