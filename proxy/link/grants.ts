import { createHash } from "node:crypto";
import { ExpiringCache } from "../../lib/expiring-cache.ts";
import { type Grant, PROXY_LINK_VERSIONS, PROXY_PATHS } from "../../protocol/proxy/link.ts";
import { forProxyVersion } from "../../protocol/proxy/secret-kinds.ts";
import { Mask } from "../../protocol/secrets/mask.ts";
import { matchesHost, type ResolvedSecret } from "../../protocol/secrets/resolved.ts";
import { Refusal } from "../refusal.ts";
import type { ApiLink } from "./link.ts";

/** A call's token is checked again this often. */
const CALL_CACHE_MS = 2000;
const CACHED_CALLS = 256;

type IsWanted = (secret: { name: string; hosts: string[]; placeholder?: string | null }) => boolean;

interface Question {
  need: string[];
  refused: string[];
}

const digestOf = ({ mask: [token = ""] }: ResolvedSecret): string => createHash("sha256").update(token).digest("hex");

/** Keeps what the sandbox, or each call on a tool host, may use. */
export class Grants {
  readonly #link: ApiLink;
  readonly #calls = new ExpiringCache<Grant>(CACHED_CALLS, CALL_CACHE_MS);
  readonly #asking = new Map<string, Promise<Grant>>();
  readonly #masks = new WeakMap<Grant, Map<string, Mask>>();
  /** By secret, the access token that an upstream last answered with 401. */
  readonly #refused = new Map<string, string>();
  #own: Grant | null = null;

  constructor(link: ApiLink) {
    this.#link = link;
    link.on("context", ({ grant }) => {
      this.#own = grant;
      this.#calls.clear();
      this.#asking.clear();
    });
  }

  /** An agent's sandbox has one grant, whatever password it gives. */
  async get(callToken: string | undefined): Promise<Grant> {
    if (this.#own) return this.#own;
    if (!callToken) throw new Refusal(403, "NO_TOOL_CALL", "A tool can reach the network only during a call.");
    return this.#calls.get(callToken, () => this.#fetch(callToken, { need: [], refused: [] }));
  }

  /** The wanted secrets, fit for use now. Those that are due, or not fetched yet, are asked for first. */
  async select(
    callToken: string | undefined,
    isWanted: IsWanted,
  ): Promise<{ grant: Grant; secrets: ResolvedSecret[] }> {
    let grant = await this.get(callToken);
    const isPast = (time: number | null): boolean => time !== null && time <= Date.now();
    const missing = grant.unresolved.filter((secret) => secret.state !== "unset" && isWanted(secret));
    const refused = grant.secrets.filter((secret) => this.#wasRefused(secret) && isWanted(secret));
    const due = grant.secrets.filter((secret) => isPast(secret.refreshAt ?? secret.expiresAt) && isWanted(secret));
    const need = [...new Set([...missing, ...due, ...refused].map(({ name }) => name))];
    const canGoOn = missing.length === 0 && !due.some(({ expiresAt }) => isPast(expiresAt));
    if (need.length > 0 && (this.#link.isUp || !canGoOn)) {
      grant = await this.#fetch(callToken, { need, refused: refused.map(digestOf) });
      for (const secret of refused) if (this.#wasRefused(secret)) this.#refused.delete(secret.name);
    }

    const usable = forProxyVersion(grant, PROXY_LINK_VERSIONS.current);
    const secrets = usable.secrets.filter(isWanted);
    // An injected header with no value is left out. A placeholder with no value is refused.
    const lacking = usable.unresolved.find(
      (secret) => (secret.state !== "unset" || secret.placeholder) && isWanted(secret),
    );
    if (lacking) throw new Refusal(403, "SECRET_UNAVAILABLE", lacking.reason);
    return { grant, secrets };
  }

  /**
   * An upstream answered 401 to these. The access tokens among them are replaced before their next use. A person's own
   * is asked about at once, since the agent may not try again, and they may have to connect anew.
   */
  async noteRefusal(callToken: string | undefined, secrets: ResolvedSecret[]): Promise<void> {
    for (const { name, mask, expiresAt, isPersonal } of secrets) {
      if ((expiresAt !== null || isPersonal) && mask[0]) this.#refused.set(name, mask[0]);
    }
    const names = secrets.flatMap(({ name, isPersonal }) => (isPersonal ? name : []));
    if (names.length > 0) await this.select(callToken, ({ name }) => names.includes(name)).catch(() => {});
  }

  /** Covers all the host's secrets, since it may echo one that an earlier request gave it. */
  maskFor(grant: Grant, host: string): Mask | undefined {
    const secrets = grant.secrets.filter(({ hosts }) => matchesHost(hosts, host));
    if (secrets.length === 0) return undefined;
    const key = secrets.map(({ name }) => name).join();
    const masks = this.#masks.get(grant) ?? new Map<string, Mask>();
    const mask = masks.get(key) ?? Mask.of(secrets);
    this.#masks.set(grant, masks.set(key, mask));
    return mask;
  }

  #wasRefused({ name, mask }: ResolvedSecret): boolean {
    return this.#refused.has(name) && this.#refused.get(name) === mask[0];
  }

  #fetch(callToken: string | undefined, question: Question): Promise<Grant> {
    const key = `${callToken} ${question.need} ${question.refused}`;
    const asking = this.#asking.get(key) ?? this.#ask(callToken, question).finally(() => this.#asking.delete(key));
    this.#asking.set(key, asking);
    return asking;
  }

  async #ask(callToken: string | undefined, question: Question): Promise<Grant> {
    const before = this.#link.cached;
    const grant = await this.#link.ask<Grant>(PROXY_PATHS.grant, {
      call_token: this.#own ? undefined : callToken,
      ...question,
    });
    // A context arrived while this was asked, and may be newer than the answer.
    if (this.#link.cached !== before) return this.#ask(callToken, question);
    if (this.#own) this.#own = grant;
    else if (callToken) this.#calls.set(callToken, Promise.resolve(grant));
    return grant;
  }
}
