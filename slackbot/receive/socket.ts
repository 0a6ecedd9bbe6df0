import { SocketModeClient } from "@slack/socket-mode";
import { fetchDispatcher } from "../../lib/dispatcher.ts";
import { DAY_MS } from "../../lib/duration.ts";
import { Backoff } from "../../lib/retry.ts";
import { errorMessage } from "../../lib/text.ts";
import { Wakeup } from "../../lib/timing.ts";
import type { Bot } from "../bot.ts";
import { describeLoginFailure } from "../slack/errors.ts";
import type { InboxReceiver } from "./receiver.ts";

interface Envelope {
  body?: Record<string, unknown>;
  ack(response?: unknown): Promise<void>;
}

const HELLO_MS = 20_000;
/** A connection that ends sooner than this counts as a failure, so that a flapping one is not hammered. */
const STEADY_MS = 10_000;

/**
 * Keeps a Socket Mode connection open. The client finds a silent connection by its pings, but reconnecting is done
 * here: the client's own ends in an unhandled rejection when the network is down.
 */
export class SocketMode {
  /** Why it is not connected, while it is not. */
  problem: string | undefined = "Socket Mode has not connected yet.";
  readonly #appToken: string;
  readonly #bot: Bot;
  readonly #receiver: InboxReceiver;

  constructor(appToken: string, bot: Bot, receiver: InboxReceiver) {
    this.#appToken = appToken;
    this.#bot = bot;
    this.#receiver = receiver;
  }

  async run(stopping: AbortSignal): Promise<void> {
    const backoff = new Backoff({ firstMs: 100, maxMs: 15_000, signal: stopping });
    while (!stopping.aborted) {
      const startedAt = Date.now();
      const problem = await this.#holdConnection(stopping);
      if (stopping.aborted) return;
      if (problem !== this.problem) this.#bot.log.warn(problem);
      this.problem = problem;
      if (Date.now() - startedAt > STEADY_MS) backoff.reset();
      await backoff.wait();
    }
  }

  /** Returns why the connection ended. */
  async #holdConnection(stopping: AbortSignal): Promise<string> {
    const { clientOptions } = this.#bot.slack;
    const client = new SocketModeClient({
      appToken: this.#appToken,
      autoReconnectEnabled: false,
      // The client's own would not know of a company's proxy.
      dispatcher: fetchDispatcher,
      logger: clientOptions.logger,
      clientOptions: { ...clientOptions },
    });
    const changed = new Wakeup();
    let state: "opening" | "open" | "ended" = "opening";
    let reason = "The Socket Mode connection was lost. Connecting again.";
    const end = (): void => {
      state = "ended";
      changed.wake();
    };
    client.on("slack_event", (envelope: Envelope) => this.#receive(envelope));
    client.on("disconnected", end);
    client.start().then(
      () => {
        if (state !== "opening") return;
        state = "open";
        this.problem = undefined;
      },
      (error) => {
        if (error) reason = describeLoginFailure(error, "SLACK_APP_TOKEN");
        end();
      },
    );
    await changed.wait(HELLO_MS, stopping);
    while ((state as string) === "open" && !stopping.aborted) await changed.wait(DAY_MS, stopping);
    await client.disconnect();
    return reason;
  }

  /** What is not acknowledged, Slack sends again. */
  async #receive({ body = {}, ack }: Envelope): Promise<void> {
    try {
      await ack(await this.#receiver.receive(body));
    } catch (error) {
      this.#bot.log.warn(`A Socket Mode event was not acknowledged: ${errorMessage(error)}`);
    }
  }
}
