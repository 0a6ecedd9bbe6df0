import type { KnownBlock } from "@slack/types";
import { truncateBytes } from "../../lib/text.ts";
import { findPost, type Lease, postOnce } from "../../sdk/front-end/index.ts";
import type { Bot } from "../bot.ts";
import type { Rendered } from "../render/blocks.ts";
import { isSlackUser } from "../render/words.ts";
import { ignoreRefusal, isPermanent, slackCode, ThreadGoneError } from "../slack/errors.ts";
import { messagesIn } from "../slack/history.ts";
import { isOwn } from "../slack/identity.ts";
import type { Place, SlackMessage } from "../slack/message.ts";
import type { CallOptions } from "../slack/web.ts";

const MARKER = "bobbin_message";
/** Slack refuses an edit whose `text` is longer. */
const TEXT_BYTES = 4000;
const CLOCK_GAP_SECONDS = 600;
const CONTENT_REFUSED = /block|msg_too_long|table|invalid_attachments/;

/** The metadata on each message of ours. */
export interface Marker {
  id: string;
  /** Set on what an agent or a workflow said: the conversation that it came from, or "" if none. */
  said_in?: string;
  /** Set on what someone wrote on the thread's page: their id. */
  said_by?: string;
}

export interface PostOptions extends CallOptions {
  saidIn?: string;
  saidBy?: string;
}

/** A function is called at the last moment, after any wait for the rate limit. */
type Content = Rendered | (() => Rendered);

export function markerOf(message: SlackMessage): Partial<Marker> {
  return message.metadata?.event_type === MARKER ? message.metadata.event_payload : {};
}

/** Writes the messages of one inbox item or delivery, each exactly once, whoever held the lease before. */
export class Writer {
  readonly place: Place;
  readonly #bot: Bot;
  readonly #lease: Lease;

  constructor(bot: Bot, lease: Lease, place: Place) {
    this.#bot = bot;
    this.#lease = lease;
    this.place = place;
  }

  /** Posts the message called `name` unless it is there already, and returns its `ts`. */
  post(name: string, content: Content, options: PostOptions = {}): Promise<string> {
    return postOnce(this.#lease, name, {
      send: (id, beforeSend) => this.#send(id, beforeSend, content, options),
      find: (id, sinceMs) => this.#findMarked(id, sinceMs),
      isPermanent,
      signal: options.signal,
    });
  }

  /** The `ts` of the message called `name`, if it was posted. */
  posted(name: string): Promise<string | undefined> {
    return findPost(this.#lease, name, (id, sinceMs) => this.#findMarked(id, sinceMs));
  }

  /** Looks for a message of ours written since `sinceMs`. */
  async find(sinceMs: number, matches: (message: SlackMessage) => boolean): Promise<string | undefined> {
    const { slack, self, directory } = this.#bot;
    const oldest = String(Math.floor(sinceMs / 1000) - CLOCK_GAP_SECONDS);
    const search = async (place: Place): Promise<string | undefined> => {
      for await (const message of messagesIn(slack, place, {
        oldest,
        priority: "urgent",
        signal: this.#lease.signal,
      })) {
        if (isOwn(self, message) && matches(message)) return message.ts;
      }
      return undefined;
    };
    if (isSlackUser(this.place.channel)) {
      // A post may name a person, but a search needs their conversation. If there is none, nothing was posted.
      const channel = (await directory.channelsOf(this.place.channel, this.#lease.signal, "im"))[0];
      return channel && search({ channel });
    }
    try {
      return await search(this.place);
    } catch (error) {
      if (slackCode(error) !== "thread_not_found") throw error;
      return this.#abandon(await search({ channel: this.place.channel }));
    }
  }

  async update(ts: string, content: Content, options: CallOptions = {}): Promise<void> {
    const { channel } = this.place;
    await withPlainFallback(content, (body) =>
      this.#bot.slack.call(
        "chat.update",
        (web) => {
          const { text, blocks = [] } = body();
          return web.chat.update({ channel, ts, text: shorten(text), blocks });
        },
        { signal: this.#lease.signal, ...options },
      ),
    );
  }

  async #send(
    id: string,
    beforeSend: () => Promise<void>,
    content: Content,
    { saidIn, saidBy, ...options }: PostOptions,
  ): Promise<string> {
    const { channel, threadTs } = this.place;
    const marker = {
      id,
      ...(saidIn !== undefined && { said_in: saidIn }),
      ...(saidBy && { said_by: saidBy }),
    } satisfies Marker;
    const reply = await withPlainFallback(content, (body) =>
      this.#bot.slack.call(
        "chat.postMessage",
        async (web) => {
          await beforeSend();
          const { text, blocks } = body();
          return web.chat.postMessage({
            channel,
            thread_ts: threadTs,
            ...(blocks ? { text: shorten(text), blocks } : { text }),
            metadata: { event_type: MARKER, event_payload: marker },
            unfurl_links: false,
            unfurl_media: false,
          });
        },
        { priority: "urgent", signal: this.#lease.signal, ...options, channel },
      ),
    );
    const ts = reply.ts ?? "";
    // A reply to a deleted message succeeds, and lands in the channel.
    if (threadTs && reply.message && !reply.message.thread_ts) await this.#abandon(ts);
    return ts;
  }

  async #abandon(strayTs: string | undefined): Promise<never> {
    const { channel } = this.place;
    if (strayTs) {
      await this.#bot.slack
        .call("chat.delete", (web) => web.chat.delete({ channel, ts: strayTs }))
        .catch(ignoreRefusal);
    }
    throw new ThreadGoneError();
  }

  #findMarked(id: string, sinceMs: number): Promise<string | undefined> {
    return this.find(sinceMs, (message) => markerOf(message).id === id);
  }
}

function shorten(text: string): string {
  return truncateBytes(text, TEXT_BYTES, "…");
}

async function withPlainFallback<Reply>(
  content: Content,
  send: (body: () => { text: string; blocks?: KnownBlock[] }) => Promise<Reply>,
): Promise<Reply> {
  const render = typeof content === "function" ? content : (): Rendered => content;
  try {
    return await send(render);
  } catch (error) {
    // Only a refusal proves that nothing was posted. A gateway's page may hold these words too.
    if (!isPermanent(error) || !CONTENT_REFUSED.test(slackCode(error) ?? "")) throw error;
    return send(() => ({ text: render().text }));
  }
}
