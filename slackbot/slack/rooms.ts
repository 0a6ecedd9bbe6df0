import { ExpiringCache } from "../../lib/expiring-cache.ts";
import type { Visibility } from "../../protocol/api/origin.ts";
import { ignoreRefusal } from "./errors.ts";
import { pages, type Slack } from "./web.ts";

/** A channel or a direct conversation. */
export interface Room {
  name?: string;
  topic?: string;
  visibility: Visibility;
  /** Whether any full member of the workspace can open it. A shared channel may be either. */
  isOpen: boolean;
}

/** Short, because a channel can be made private. */
const ROOM_MS = 30_000;
const GROUPS_MS = 600_000;

/** Conversations and user groups, as Slack knows them. Undefined means that Slack refuses to say. */
export class Rooms {
  readonly #slack: Slack;
  readonly #rooms = new ExpiringCache<Room | undefined>(5000, ROOM_MS);
  readonly #groups = new ExpiringCache<Map<string, string>>(1, GROUPS_MS);

  constructor(slack: Slack) {
    this.#slack = slack;
  }

  room(channel: string, { isFresh = false } = {}): Promise<Room | undefined> {
    const describe = (): Promise<Room | undefined> => this.#describe(channel);
    return isFresh ? this.#rooms.set(channel, describe()) : this.#rooms.get(channel, describe);
  }

  /** Never cached: who may read what follows from it. */
  async members(channel: string): Promise<Set<string> | undefined> {
    const members = new Set<string>();
    try {
      for await (const page of pages((cursor) =>
        this.#slack.call("conversations.members", (web) => web.conversations.members({ channel, cursor, limit: 1000 })),
      )) {
        for (const id of page.members ?? []) members.add(id);
      }
      return members;
    } catch (error) {
      return ignoreRefusal(error);
    }
  }

  /** What people type after the @. An app without `usergroups:read` knows none. */
  async groupHandle(id: string): Promise<string | undefined> {
    const listing = this.#groups.get("all", async () => {
      const reply = await this.#slack
        .call("usergroups.list", (web) => web.usergroups.list({ include_disabled: true }))
        .catch(ignoreRefusal);
      return new Map(reply?.usergroups?.map((group) => [group.id ?? "", group.handle || group.name || ""]));
    });
    // A name is not worth holding up a message for.
    return (await listing.catch(() => undefined))?.get(id) || undefined;
  }

  async #describe(channel: string): Promise<Room | undefined> {
    const reply = await this.#slack
      .call("conversations.info", (web) => web.conversations.info({ channel }))
      .catch(ignoreRefusal);
    const found = reply?.channel;
    if (!found) return undefined;
    if (found.is_im) return { visibility: "direct", isOpen: false };
    const isOpen = !found.is_private && !found.is_mpim && !found.is_group;
    const isShared = found.is_ext_shared || found.is_pending_ext_shared;
    return {
      name: found.is_mpim ? undefined : found.name,
      topic: found.topic?.value || found.purpose?.value || undefined,
      visibility: isShared ? "shared" : isOpen ? "public" : "private",
      isOpen,
    };
  }
}
