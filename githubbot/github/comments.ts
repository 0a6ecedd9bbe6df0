import { createHash } from "node:crypto";
import { findPost, type Lease, type Post, postOnce } from "../../sdk/front-end/index.ts";
import type { Bot } from "../bot.ts";
import { isPermanent, statusOf } from "./client.ts";
import type { Place, Said } from "./shapes.ts";

/** With `replyTo`, the first comment of a thread on a line, comments go into that thread. */
export interface Spot extends Place {
  replyTo?: number;
}

const tag = (marker: string): string =>
  `<!-- bobbin:${createHash("sha256").update(marker).digest("hex").slice(0, 24)} -->\n`;

/** Writes the comments of one inbox item or delivery, each exactly once. */
export class Comments {
  readonly #bot: Bot;
  readonly #lease: Lease;
  readonly #spot: Spot;
  /** Where this spot's kind of comment lies in the API. */
  readonly #root: string;

  constructor(bot: Bot, lease: Lease, spot: Spot) {
    this.#bot = bot;
    this.#lease = lease;
    this.#spot = spot;
    this.#root = `/repos/${spot.repo}/${spot.replyTo ? "pulls" : "issues"}`;
  }

  async post(name: string, body: string): Promise<void> {
    const { number, replyTo } = this.#spot;
    const list = `${this.#root}/${number}/comments`;
    await this.#create(name, replyTo ? `${list}/${replyTo}/replies` : list, this.#finder(list), { body });
  }

  /** Posts it the first time, and edits it after that. One that a person has deleted stays deleted. */
  async show(name: string, body: string): Promise<void> {
    const id = await findPost(this.#lease, name, this.#finder(`${this.#root}/${this.#spot.number}/comments`));
    if (!id) return this.post(name, body);
    await this.#bot.github.write("PATCH", `${this.#root}/comments/${id}`, { body }).catch((error) => {
      if (statusOf(error) !== 404) throw error;
    });
  }

  /** It never approves or blocks: that is for people. */
  async review(name: string, body: string, comments: object[]): Promise<void> {
    const path = `/repos/${this.#spot.repo}/pulls/${this.#spot.number}/reviews`;
    await this.#create(name, path, this.#finder(path), { body, event: "COMMENT", comments });
  }

  #create(
    name: string,
    path: string,
    find: Post["find"],
    fields: { body: string } & Record<string, unknown>,
  ): Promise<string> {
    const send: Post["send"] = async (marker, beforeSend) => {
      const data = { ...fields, body: tag(marker) + fields.body };
      return String((await this.#bot.github.write<Said>("POST", path, data, beforeSend)).id);
    };
    return postOnce(this.#lease, name, { send, find, isPermanent });
  }

  #finder(path: string): Post["find"] {
    return async (marker) => {
      for (const { id, user, body } of await this.#bot.github.list<Said>(path))
        if (body?.startsWith(tag(marker)) && (await this.#bot.people.isSelf(user))) return String(id);
      return undefined;
    };
  }
}
