import { ExpiringCache } from "../../lib/expiring-cache.ts";
import type { NameReply } from "../../protocol/api/front-ends.ts";
import type { Identity } from "./identity.ts";
import { pages, type Slack } from "./web.ts";

/** By lower-case name. */
type Listing = Map<string, Set<string>>;

/** A listing takes many calls in a large workspace, and an allow-list may ask for a missing name with every message. */
const LISTING_MS = 600_000;

export function isName(entry: string): boolean {
  return /^[#@]/.test(entry);
}

/** Turns the operator's `#channel` and `@person` into ids. */
export class NameBook {
  readonly #slack: Slack;
  readonly #self: Identity;
  readonly #listings = new ExpiringCache<Listing>(2, LISTING_MS);
  /** A name in a setting keeps its first id, so nobody gains by taking it over later. */
  readonly #pinned = new Map<string, string>();

  constructor(slack: Slack, self: Identity) {
    this.#slack = slack;
    this.#self = self;
  }

  /** With `isFresh`, Slack is asked again, as the channel may have been made a moment ago. */
  async resolve(name: string, { isFresh = false } = {}): Promise<NameReply> {
    const sign = name.charAt(0);
    const list = (): Promise<Listing> => (sign === "#" ? this.#channels() : this.#people());
    const listing = await (isFresh ? this.#listings.set(sign, list()) : this.#listings.get(sign, list));
    const [id, ...others] = listing.get(name.slice(1).trim().toLowerCase()) ?? [];
    if (id && others.length === 0) return { id };
    if (id) return { problem: `${name} could be any of ${[id, ...others].slice(0, 10).join(", ")}. Give the id.` };
    return sign === "#"
      ? { problem: `Slack has no channel ${name} that the bot can see. If it is private, invite the bot.` }
      : { problem: `Nobody in the Slack workspace is called ${name}.` };
  }

  /** Whether a setting's list of ids and names holds one of these ids. */
  async holds(list: string[], ...ids: (string | undefined)[]): Promise<boolean> {
    if (ids.some((id) => id && list.includes(id))) return true;
    for (const name of list.filter(isName)) {
      if (!this.#pinned.has(name)) {
        const reply = await this.resolve(name);
        if (!("id" in reply)) continue;
        this.#pinned.set(name, reply.id);
      }
      if (ids.includes(this.#pinned.get(name))) return true;
    }
    return false;
  }

  async #channels(): Promise<Listing> {
    const listing: Listing = new Map();
    const query = { types: "public_channel,private_channel", exclude_archived: true, limit: 1000 };
    for await (const page of pages((cursor) =>
      this.#slack.call("conversations.list", (web) => web.conversations.list({ ...query, cursor })),
    )) {
      for (const { id, name } of page.channels ?? []) enter(listing, id, [name]);
    }
    return listing;
  }

  /** People choose their own names, so one that two of them use is nobody's. Other organisations are left out. */
  async #people(): Promise<Listing> {
    const listing: Listing = new Map();
    const { teamId, enterpriseId } = this.#self;
    for await (const page of pages((cursor) =>
      this.#slack.call("users.list", (web) => web.users.list({ limit: 1000, cursor })),
    )) {
      for (const { id, name, profile, deleted, team_id, enterprise_user } of page.members ?? []) {
        const isOurs = team_id === teamId || (enterpriseId && enterprise_user?.enterprise_id === enterpriseId);
        if (isOurs && !deleted) enter(listing, id, [name, profile?.display_name, profile?.real_name, profile?.email]);
      }
    }
    return listing;
  }
}

function enter(listing: Listing, id: string | undefined, names: (string | undefined)[]): void {
  for (const name of names) {
    const key = name?.trim().toLowerCase();
    if (key && id) listing.set(key, (listing.get(key) ?? new Set<string>()).add(id));
  }
}
