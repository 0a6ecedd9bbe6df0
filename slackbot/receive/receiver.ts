import { App, type Receiver } from "@slack/bolt";
import { ApiError } from "../../lib/errors.ts";
import { cleanJson, errorMessage } from "../../lib/text.ts";
import type { InboxWriter } from "../../sdk/front-end/index.ts";
import type { Bot } from "../bot.ts";
import { RELEASE_SHORTCUT } from "../manifest.ts";
import { ADDRESS_FORM } from "../render/connections.ts";
import { SETUP_FORM } from "../render/setup.ts";
import { slackLogger } from "../slack/logger.ts";
import { withoutSecrets } from "../slack/pasted-secrets.ts";
import { onAddressForm } from "./address-form.ts";
import { type Entry, fromClick, fromCommand, fromShortcut, fromStopEvent } from "./entries.ts";
import { fromMessage } from "./messages.ts";
import { onPersonChanged } from "./people.ts";
import { fromHomeClick, fromHomeOpened, fromSetupForm } from "./views.ts";

const PAYLOAD_DEPTH = 32;

/**
 * Bolt acks an event before its listeners run. Here the ack is only noted, and `receive` returns it once the
 * listeners have stored the event. They do nothing else: a worker takes it from the inbox.
 */
export class InboxReceiver implements Receiver {
  readonly #bot: Bot;
  readonly #writer: InboxWriter;
  readonly #app: App;

  constructor(bot: Bot, writer: InboxWriter) {
    this.#bot = bot;
    this.#writer = writer;
    const { self, log } = bot;
    const app = new App({
      receiver: this,
      authorize: async () => ({ botId: self.botId, botUserId: self.userId }),
      logger: slackLogger(log),
      ignoreSelf: false,
      convoStore: false,
    });
    app.event("app_mention", ({ event }) => this.#store(fromMessage(bot, event)));
    app.event("message", ({ event }) => this.#store(fromMessage(bot, event)));
    app.event("agent_session_stopped", ({ body }) => this.#store(fromStopEvent(body)));
    app.event(/^(member_(joined|left)_channel|user_change)$/, ({ event }) => onPersonChanged(bot, event));
    app.command(/^/, ({ body }) => this.#store(fromCommand(body)));
    app.action(/^/, ({ body }) => this.#store(fromHomeClick(body) ?? fromClick(body)));
    app.event("app_home_opened", ({ body }) => this.#store(fromHomeOpened(body)));
    app.view(SETUP_FORM, async ({ body, ack }) => {
      const read = fromSetupForm(body);
      await ("errors" in read ? ack({ response_action: "errors", errors: read.errors }) : this.#store(read));
    });
    app.view(ADDRESS_FORM, async ({ body, ack }) => ack(await onAddressForm(bot, body)));
    app.shortcut(RELEASE_SHORTCUT, ({ body }) => this.#store(fromShortcut(body)));
    app.options(/^/, ({ ack }) => ack({ options: [] }));
    app.error((error) => Promise.reject(error.original ?? error));
    this.#app = app;
  }

  init(): void {}

  async start(): Promise<void> {}

  async stop(): Promise<void> {}

  async receive(body: Record<string, unknown>): Promise<unknown> {
    let response: unknown;
    try {
      await this.#app.processEvent({
        body,
        ack: async (given) => {
          response = given;
        },
      });
    } catch (error) {
      if (error instanceof ApiError) throw error;
      throw new ApiError(400, "INVALID_REQUEST", `This is not a request that Slack sends (${errorMessage(error)}).`);
    }
    return response;
  }

  async #store(entry: Entry | undefined): Promise<void> {
    if (!entry) return;
    try {
      const payload = withoutSecrets(cleanJson({ ...entry.payload }, PAYLOAD_DEPTH));
      await this.#writer.add({ ...entry, payload });
    } catch (error) {
      const message = `The event could not be stored (${errorMessage(error)}).`;
      this.#bot.log.error({ id: entry.id }, message);
      throw new ApiError(503, "NOT_STORED", message);
    }
  }
}
