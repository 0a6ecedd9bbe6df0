import { ExpiringCache } from "../../lib/expiring-cache.ts";
import type { PublicUrlReply } from "../../protocol/api/front-ends.ts";
import type { BobbinClient } from "../../protocol/client.ts";
import { threadPagePath } from "../../protocol/console/thread-id.ts";
import { ifAbsent } from "./api-errors.ts";

const ADDRESS_MS = 60_000;

/** Where the console is, for people in Slack. The API is asked, so that only it needs the setting. */
export class Pages {
  readonly #api: BobbinClient;
  readonly #address = new ExpiringCache<string | undefined>(1, ADDRESS_MS);

  constructor(api: BobbinClient) {
    this.#api = api;
  }

  /** Undefined if the install has no public address. */
  publicUrl(): Promise<string | undefined> {
    return this.#address.get("", async () => {
      const reply = await this.#api.request<PublicUrlReply>("GET", "/agent/public-url").catch(ifAbsent);
      return reply?.url ?? undefined;
    });
  }

  /** Anyone may see it: it grants nothing. */
  async ofThread(threadKey: string | null): Promise<string | undefined> {
    const base = await this.publicUrl();
    return base && threadKey ? base + threadPagePath(threadKey) : undefined;
  }

  /**
   * Whoever opens the link is signed in as that person, so it goes only into a private reply: never into a lease's
   * notes, or a message.
   */
  async signInLink(user_id: string, name: string, next?: string): Promise<{ url: string; expires_at: string }> {
    const { path, expires_at } = await this.#api.request<{ path: string; expires_at: string }>(
      "POST",
      "/agent/sign-in-links",
      { body: { user_id, name, next } },
    );
    return { url: (await this.publicUrl()) + path, expires_at };
  }
}
