import { setMaxListeners } from "node:events";
import { WebAPIRateLimitedError, WebClient, type WebClientOptions } from "@slack/web-api";
import type { Logger } from "pino";
import { Backoff } from "../../lib/retry.ts";
import type { SlackbotSettings } from "../settings.ts";
import { Budget, type Priority } from "./budget.ts";
import { isPermanent } from "./errors.ts";
import { slackLogger } from "./logger.ts";

/** What Slack allows an app in one workspace. Posts are counted for each channel. */
const CALLS_A_MINUTE = {
  "agents.sessions.setStatus": 50,
  "auth.test": 100,
  "chat.delete": 50,
  "chat.postEphemeral": 100,
  "chat.postMessage": 60,
  "chat.update": 50,
  "conversations.history": 50,
  "conversations.info": 50,
  "conversations.list": 20,
  "conversations.members": 100,
  "conversations.replies": 50,
  "files.completeUploadExternal": 100,
  "files.getUploadURLExternal": 100,
  "files.info": 100,
  "reactions.add": 50,
  "usergroups.list": 20,
  "users.conversations": 50,
  "users.info": 100,
  "users.list": 20,
  "users.lookupByEmail": 50,
  "views.open": 100,
  "views.publish": 100,
  "views.update": 100,
} as const;
type Method = keyof typeof CALLS_A_MINUTE;

/** When one of these fails it may still have worked, so the caller must look before it tries again. */
const UNSAFE_TO_REPEAT = new Set<Method>(["chat.postMessage", "files.completeUploadExternal"]);
const RETRIES = 2;

export interface CallOptions {
  priority?: Priority;
  /** Ends the wait for the rate limit. A call already made is left to finish. */
  signal?: AbortSignal;
  /** For a post. */
  channel?: string;
}

/** Slack's Web API, within its rate limits. */
export class Slack {
  readonly clientOptions: WebClientOptions;
  readonly token: string | undefined;
  readonly #web: WebClient;
  readonly #settings: SlackbotSettings;
  readonly #stopping: AbortSignal;
  readonly #budgets = new Map<string, Budget>();

  constructor(settings: SlackbotSettings, log: Logger, stopping: AbortSignal) {
    this.token = settings.SLACK_BOT_TOKEN;
    this.#settings = settings;
    this.#stopping = stopping;
    setMaxListeners(0, stopping);
    // The client's own retries would post twice after a lost response, and stall every method on one 429.
    this.clientOptions = {
      slackApiUrl: settings.SLACK_API_URL,
      logger: slackLogger(log),
      timeout: 10_000,
      retryConfig: { retries: 0 },
      rejectRateLimitedCalls: true,
      fetch: (input, init) => fetch(input, init),
    };
    this.#web = new WebClient(this.token, this.clientOptions);
  }

  /** `send` runs when the method's budget allows, so it can send what is newest then. */
  async call<Reply>(
    method: Method,
    send: (web: WebClient) => Promise<Reply>,
    options: CallOptions = {},
  ): Promise<Reply> {
    const { priority = "normal", signal = this.#stopping, channel } = options;
    const budget = this.#budget(method, channel);
    const backoff = new Backoff({ firstMs: 200, maxMs: 2000, signal });
    for (;;) {
      await budget.take(priority, signal);
      try {
        return await send(this.#web);
      } catch (error) {
        if (error instanceof WebAPIRateLimitedError) budget.close(Math.max(error.retryAfter, 0.1) * 1000);
        else if (isPermanent(error) || UNSAFE_TO_REPEAT.has(method) || backoff.waits === RETRIES) throw error;
        else await backoff.wait();
      }
    }
  }

  /** Whether an address that came in a payload is Slack's own, and so may be sent a token or a reply. */
  owns(address: string): boolean {
    if (!URL.canParse(address)) return false;
    const { origin, protocol, hostname } = new URL(address);
    if (origin === new URL(this.#web.slackApiUrl).origin) return true;
    return protocol === "https:" && /(^|\.)slack(-gov)?\.com$/.test(hostname);
  }

  #budget(method: Method, channel = ""): Budget {
    const key = `${method} ${channel}`;
    let budget = this.#budgets.get(key);
    if (!budget) {
      // A channel's posts must be spread out. Other methods may use a minute's allowance at once.
      const burst = channel ? 1 : CALLS_A_MINUTE[method];
      const windowMs = (60_000 * burst) / CALLS_A_MINUTE[method] / this.#settings.BOBBIN_SLACK_RATE_FACTOR;
      budget = new Budget(burst, windowMs);
      this.#budgets.set(key, budget);
    }
    return budget;
  }
}

/** Follows a listing to its end. A short page is not the end; only a missing cursor is. */
export async function* pages<Page extends { response_metadata?: { next_cursor?: string } }>(
  fetchPage: (cursor: string | undefined) => Promise<Page>,
): AsyncGenerator<Page> {
  let cursor: string | undefined;
  do {
    const page = await fetchPage(cursor);
    yield page;
    cursor = page.response_metadata?.next_cursor;
  } while (cursor);
}
