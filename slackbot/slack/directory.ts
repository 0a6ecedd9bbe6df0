import type { UsersInfoResponse } from "@slack/web-api";
import { ExpiringCache } from "../../lib/expiring-cache.ts";
import { PermanentError } from "../../sdk/front-end/index.ts";
import { ignoreRefusal, slackCode } from "./errors.ts";
import { Rooms } from "./rooms.ts";
import { pages, type Slack } from "./web.ts";

export interface Person {
  name: string;
  standing: "member" | "guest" | "app" | "deactivated" | "unknown";
  isAdmin: boolean;
  email?: string;
  timezone?: string;
  teamId?: string;
  enterpriseId?: string;
}

const CACHE_MS = 600_000;
const CACHE_ENTRIES = 5000;

/** People and channels, as Slack knows them. */
export class Directory {
  readonly rooms: Rooms;
  readonly #slack: Slack;
  readonly #people = new ExpiringCache<Person>(CACHE_ENTRIES, CACHE_MS);
  readonly #channelNames = new ExpiringCache<string | undefined>(CACHE_ENTRIES, CACHE_MS);
  readonly #channelIds = new ExpiringCache<string>(CACHE_ENTRIES, CACHE_MS);

  constructor(slack: Slack) {
    this.#slack = slack;
    this.rooms = new Rooms(slack);
  }

  /** Someone whom Slack will not describe is named by their id. */
  person(id: string, { isFresh = false } = {}): Promise<Person> {
    const lookUp = async (): Promise<Person> => {
      const reply = await this.#slack.call("users.info", (web) => web.users.info({ user: id })).catch(ignoreRefusal);
      const user = reply?.user;
      return {
        name: user?.profile?.real_name || user?.real_name || user?.profile?.display_name || user?.name || id,
        standing: standingOf(user),
        isAdmin: Boolean(user?.is_admin || user?.is_owner),
        email: user?.profile?.email,
        timezone: user?.tz,
        teamId: user?.team_id,
        enterpriseId: user?.enterprise_user?.enterprise_id,
      };
    };
    return isFresh ? this.#people.set(id, lookUp()) : this.#people.get(id, lookUp);
  }

  /** A private channel's name is not given away. */
  publicChannelName(channel: string): Promise<string | undefined> {
    return this.#channelNames.get(channel, async () => {
      const reply = await this.#slack
        .call("conversations.info", (web) => web.conversations.info({ channel }))
        .catch(ignoreRefusal);
      return reply?.channel?.is_private ? undefined : reply?.channel?.name;
    });
  }

  /** Takes an id, or a name with or without its `#`. */
  async channelId(idOrName: string): Promise<string> {
    if (/^[CGD][A-Z0-9_]+$/.test(idOrName)) return idOrName;
    const name = idOrName.trim().replace(/^#/, "").toLowerCase();
    return this.#channelIds.get(name, async () => {
      const query = { types: "public_channel,private_channel", exclude_archived: true, limit: 1000 };
      for await (const page of pages((cursor) =>
        this.#slack.call("conversations.list", (web) => web.conversations.list({ ...query, cursor })),
      )) {
        const id = page.channels?.find((channel) => channel.name === name)?.id;
        if (id) return id;
      }
      throw new PermanentError(`Slack has no channel #${name} that the bot can see. Check the name, and invite it.`);
    });
  }

  /** Every conversation that a person is in, but for private ones without the bot. Never cached. */
  async channelsOf(
    user: string,
    signal: AbortSignal,
    types = "public_channel,private_channel,mpim,im",
  ): Promise<string[]> {
    const ids: string[] = [];
    const query = { user, types, limit: 999 };
    for await (const page of pages((cursor) =>
      this.#slack.call("users.conversations", (web) => web.users.conversations({ ...query, cursor }), { signal }),
    )) {
      ids.push(...(page.channels ?? []).flatMap(({ id }) => id ?? []));
    }
    return ids;
  }

  /** Null if nobody has this address, or the app may not read addresses. */
  async idByEmail(email: string): Promise<string | null> {
    try {
      const { user } = await this.#slack.call("users.lookupByEmail", (web) => web.users.lookupByEmail({ email }));
      return user?.id ?? null;
    } catch (error) {
      if (slackCode(error) === "missing_scope") return null;
      if (slackCode(error) !== "users_not_found") throw error;
    }
    // Slack does not look up closed accounts, and someone who has left must not pass for a stranger.
    for await (const page of pages((cursor) =>
      this.#slack.call("users.list", (web) => web.users.list({ limit: 1000, cursor })),
    )) {
      const id = page.members?.find(
        (user) => user.deleted && user.profile?.email?.toLowerCase() === email.toLowerCase(),
      )?.id;
      if (id) return id;
    }
    return null;
  }

  /** Never cached: someone who has left a channel loses access at once. Undefined if Slack refuses to say. */
  async isMember(channel: string, user: string): Promise<boolean | undefined> {
    try {
      for await (const page of pages((cursor) =>
        this.#slack.call("conversations.members", (web) => web.conversations.members({ channel, cursor, limit: 1000 })),
      )) {
        if (page.members?.includes(user)) return true;
      }
      return false;
    } catch (error) {
      return ignoreRefusal(error);
    }
  }
}

function standingOf(user: UsersInfoResponse["user"]): Person["standing"] {
  if (!user) return "unknown";
  if (user.deleted) return "deactivated";
  if (user.is_bot) return "app";
  return user.is_restricted || user.is_ultra_restricted ? "guest" : "member";
}
