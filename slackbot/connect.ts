import type { Logger } from "pino";
import { ApiError } from "../lib/errors.ts";
import { Backoff } from "../lib/retry.ts";
import { errorMessage } from "../lib/text.ts";
import { pause, within } from "../lib/timing.ts";
import { BobbinClient, type ClientOptions } from "../protocol/client.ts";
import { type FrontEnd, handleDeliveries, handleInbox, InboxWriter } from "../sdk/front-end/index.ts";
import type { Bot } from "./bot.ts";
import { onInboxItem } from "./inbound/queue.ts";
import { onDelivery } from "./outbound/queue.ts";
import { InboxReceiver } from "./receive/receiver.ts";
import type { Intake } from "./receive/routes.ts";
import { SocketMode } from "./receive/socket.ts";
import type { SlackbotSettings } from "./settings.ts";
import { Directory } from "./slack/directory.ts";
import { describeError, describeLoginFailure, isPermanent } from "./slack/errors.ts";
import { type Identity, identify } from "./slack/identity.ts";
import { NameBook } from "./slack/name-book.ts";
import { Slack } from "./slack/web.ts";
import { reportUnknownNames } from "./work/operator.ts";
import { Pages } from "./work/pages.ts";

/** All of the slackbot that needs Slack's libraries. */
export interface Connection extends Intake {
  start(): void;
  stop(): Promise<void>;
}

/** Slack waits 3 s for an ack, and storing the event needs some of that. */
const IDENTITY_WAIT_MS = 1500;
/** Slack gives up after 3 s. Failing sooner makes it send the event again at once. */
const STORE_MS = 2500;
/** In a burst, handling an item waits up to this long while events are stored, because their acks have a deadline. */
const ACKS_FIRST_MS = 1000;

export function createConnection(settings: SlackbotSettings, apiOptions: ClientOptions, log: Logger): Connection {
  const api = new BobbinClient(apiOptions);
  const stopping = new AbortController();
  const { signal } = stopping;
  const slack = new Slack(settings, log, signal);
  let problem = "Slack has not answered yet.";
  let receiver: InboxReceiver | undefined;
  let socket: SocketMode | undefined;
  let connected: Promise<void> | undefined;
  const running: Promise<void>[] = [];

  async function waitForIdentity(): Promise<Identity | undefined> {
    const backoff = new Backoff({ firstMs: 250, maxMs: 30_000, signal });
    while (!signal.aborted) {
      try {
        return await identify(slack);
      } catch (error) {
        const reason = describeLoginFailure(error, "SLACK_BOT_TOKEN");
        if (reason !== problem && !signal.aborted) log.error(reason);
        problem = reason;
        await backoff.wait();
      }
    }
    return undefined;
  }

  async function connect(): Promise<void> {
    const self = await waitForIdentity();
    if (!self || signal.aborted) return;
    const bot: Bot = {
      settings,
      api,
      slack,
      self,
      directory: new Directory(slack),
      names: new NameBook(slack, self),
      pages: new Pages(api),
      log,
    };
    const frontEnd: FrontEnd = { api, platform: "slack", log, signal, isPermanent, describeError };
    const writer = new InboxWriter(frontEnd, { timeoutMs: STORE_MS });
    receiver = new InboxReceiver(bot, writer);
    running.push(
      handleInbox(frontEnd, async (item, lease) => {
        await within(ACKS_FIRST_MS, writer.idle());
        await onInboxItem(bot, item, lease);
      }),
      handleDeliveries(frontEnd, (...claimed) => onDelivery(bot, ...claimed), { includeUnfinished: true }),
    );
    if (settings.SLACK_APP_TOKEN) {
      socket = new SocketMode(settings.SLACK_APP_TOKEN, bot, receiver);
      running.push(socket.run(signal));
    }
    log.info({ team: self.teamId, user: self.name }, "Connected to Slack");
    void reportUnknownNames(bot);
  }

  return {
    start(): void {
      connected = connect();
    },
    async receive(body): Promise<unknown> {
      if (!receiver) await Promise.race([connected, pause(IDENTITY_WAIT_MS, signal)]);
      if (!receiver) throw new ApiError(503, "NOT_READY", problem);
      return receiver.receive(body);
    },
    async problem(): Promise<string | undefined> {
      if (!receiver) return problem;
      if (socket?.problem) return socket.problem;
      return api.request("GET", "/readyz", { signal: AbortSignal.timeout(2000) }).then(
        () => undefined,
        (error) => `The API is not ready (${errorMessage(error)}).`,
      );
    },
    async stop(): Promise<void> {
      stopping.abort();
      await Promise.all(running);
    },
  };
}
