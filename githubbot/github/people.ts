import { ExpiringCache } from "../../lib/expiring-cache.ts";
import { type GitHub, statusOf } from "./client.ts";
import type { Comment, User } from "./shapes.ts";

const bare = (login: string): string => login.toLowerCase().replace(/^@|\[bot]$/g, "");

/** Whom Bobbin listens to. */
export class People {
  readonly #github: GitHub;
  readonly #findSelf: () => Promise<string>;
  readonly #bots: string[];
  readonly #self = new ExpiringCache<string>(1, 3_600_000);

  constructor(github: GitHub, findSelf: () => Promise<string>, allowedBots: string[]) {
    this.#github = github;
    this.#findSelf = findSelf;
    this.#bots = allowedBots.map(bare);
  }

  /** What may follow an `@` to address Bobbin. */
  async names(): Promise<string[]> {
    return ["bobbin", bare(await this.#self.get("", this.#findSelf))];
  }

  async isSelf(user: User | null): Promise<boolean> {
    return user?.login.toLowerCase() === (await this.#self.get("", this.#findSelf)).toLowerCase();
  }

  /** Whoever may write to a repository can edit anybody's words there, and so can bots and Bobbin's own agent. */
  async isAuthorsOwn(repo: string, { node_id, user, created_at, updated_at }: Comment): Promise<boolean> {
    const editor = updated_at === created_at ? undefined : await this.#github.editorOf(repo, node_id);
    return editor === undefined || bare(editor) === bare(user?.login ?? "");
  }

  /** A person who may write to the repository, or a listed bot. Never Bobbin itself. */
  async isHeard(repo: string, user: User | null): Promise<boolean> {
    if (!user || (await this.isSelf(user))) return false;
    if (user.type === "Bot") return this.#bots.includes(bare(user.login));
    // A comment's `author_association` will not do: it shows an organisation's private members as outsiders.
    const path = `/repos/${repo}/collaborators/${encodeURIComponent(user.login)}/permission`;
    const answer = await this.#github.get<{ permission: string }>(path).catch((error) => {
      if (statusOf(error) !== 404) throw error;
    });
    return answer?.permission === "write" || answer?.permission === "admin";
  }
}
