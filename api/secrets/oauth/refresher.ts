import { Backoff } from "../../../lib/retry.ts";
import type { Core } from "../../base/core.ts";
import { Database, type Transaction } from "../../base/db/database.ts";
import { payloadHash } from "../../base/db/ids.ts";
import { DatabaseOutage } from "../../base/db/outage.ts";
import { sql } from "../../base/db/sql.ts";
import { SecretFailure } from "../failure.ts";
import { FAILURE_MS, FetchCache } from "../fetch-cache.ts";
import type { Keyring } from "../keyring.ts";
import type { ExchangeResult } from "./exchange.ts";
import { type AccessToken, type Grant, limitedUntil } from "./grant.ts";
import { retireToken } from "./retire.ts";
import { report } from "./telemetry.ts";
import { type Job, lineId, lockKey, readRow, type TokenRow, writeRow } from "./token-rows.ts";

type Services = Pick<Core, "db" | "bus" | "log" | "tokens" | "env">;

const CONNECTIONS = 8;
/** About 35 seconds, which outlasts the slowest request that the lock's holder can make. */
const LOCK_RETRIES = 45;
const NEEDS_LOGIN = "it was refused by its token endpoint, and needs a new login";
const BAD_ASSERTION =
  "its assertion was refused by its token endpoint. Check its key, its claims and this host's clock";

export interface RefresherOptions {
  keyring: Keyring;
  tellOperator(tx: Transaction, grant: Grant & { waitUntil?: number }): Promise<void>;
  lockRetries?: number;
}

/** Gets access tokens. However many replicas ask, one calls the endpoint, and stores the answer before any uses it. */
export class Refresher {
  readonly #core: Services;
  readonly #options: RefresherOptions;
  /** A refresh holds its connection while the endpoint answers, so it takes none from the rest of the API. */
  readonly #db: Database;
  readonly #cache = new FetchCache<AccessToken>();
  /** Answers whose commit failed. The refresh token that was spent on one cannot be used again. */
  readonly #unsaved = new Map<string, { spent: string | undefined; outcome: ExchangeResult; slot: string }>();
  readonly #stopping = new AbortController();

  constructor(core: Services, options: RefresherOptions) {
    this.#core = core;
    this.#options = options;
    this.#db = new Database(CONNECTIONS, core.bus, core.log);
  }

  async token(grant: Grant, mayWait: boolean): Promise<AccessToken> {
    const job = this.#jobFor(grant);
    const { firstToken } = grant;
    if (firstToken && Date.now() < firstToken.refreshAt) {
      const hasMovedOn = await this.#core.db.first(sql`select from oauth_tokens where id = ${job.id}`);
      if (!hasMovedOn) return firstToken;
    }
    return this.#cache.get(job.slot, mayWait, () => this.#obtain(job));
  }

  /** Gets a token in place of one that an upstream refused. It may be the same one; see `retireToken`. */
  async replace(grant: Grant, refused: AccessToken): Promise<AccessToken> {
    const job = this.#jobFor(grant);
    await this.#db.transaction((tx) => retireToken(tx, this.#options.keyring, job, refused));
    this.#cache.drop(job.slot);
    return this.token(grant, true);
  }

  #jobFor(grant: Grant): Job {
    const { type, endpoint, fields, scopes, audience } = grant;
    // Signed, because a plain hash would let a database dump test guesses at a password.
    const slot = this.#core.tokens.sign(`oauth ${payloadHash({ type, endpoint, fields, scopes, audience })}`);
    return { grant, slot, id: fields.refreshToken ? lineId(fields.refreshToken) : slot };
  }

  forgetTokens(): void {
    this.#cache.forget();
  }

  forgetFailures(): void {
    this.#cache.forgetFailures();
  }

  /** Waits for a refresh in progress, whose answer must be stored. */
  stop(): Promise<void> {
    this.#stopping.abort();
    return this.#db.close();
  }

  async #obtain(job: Job): Promise<AccessToken> {
    const row = await readRow(this.#core.db, this.#options.keyring, job.id);
    const last = row.issued.tokens[job.slot] ?? job.grant.firstToken;
    if (last && Date.now() < last.refreshAt) return last;
    try {
      if (isDead(job, row) && !this.#unsaved.has(job.id)) throw new SecretFailure(NEEDS_LOGIN, "failed", true);
      return await this.#refresh(job);
    } catch (error) {
      // Renewal starts early, so the last token may have some life left. A person, though, can mend a refusal at once.
      const isRevoked = job.grant.address.scope === "user" && error instanceof SecretFailure && error.needsLogin;
      if (!last || isRevoked || Date.now() >= last.expiresAt) throw error;
      return { ...last, refreshAt: Math.min(last.expiresAt, Date.now() + FAILURE_MS) };
    }
  }

  async #refresh(job: Job): Promise<AccessToken> {
    const { log } = this.#core;
    const { signal } = this.#stopping;
    report(log, "lock_acquiring", job.grant);
    const backoff = new Backoff({ firstMs: 25, maxMs: 1000, signal });
    while (!signal.aborted) {
      const outcome = await this.#db
        .transaction((tx) => this.#underLock(tx, job))
        .catch((error) => (error instanceof DatabaseOutage ? undefined : Promise.reject(error)));
      if (outcome?.token) return outcome.token;
      if (outcome?.isRejected && job.grant.type === "jwt_bearer") throw new SecretFailure(BAD_ASSERTION);
      if (outcome?.isRejected) throw new SecretFailure(NEEDS_LOGIN, "failed", true);
      if (outcome) throw new SecretFailure(`${outcome.failure}`);
      if (backoff.waits >= (this.#options.lockRetries ?? LOCK_RETRIES)) {
        report(log, "retry_limit_reached", job.grant);
        break;
      }
      report(log, "lock_retry", job.grant);
      await backoff.wait();
    }
    throw new SecretFailure("its token is still being refreshed; try again");
  }

  /** Undefined if another replica holds the lock. */
  async #underLock(tx: Transaction, job: Job): Promise<ExchangeResult | undefined> {
    const { grant, id, slot } = job;
    const { log } = this.#core;
    const { keyring, tellOperator } = this.#options;
    const lock = await tx.one<{ held: boolean }>(sql`select pg_try_advisory_xact_lock(${lockKey(id)}) as held`);
    if (!lock.held) return undefined;
    report(log, "lock_acquired", grant);
    const cipher = await keyring.current(tx);
    let row = await readRow(tx, keyring, id);

    const kept = this.#unsaved.get(id);
    const save = (): Promise<void> => writeRow(tx, cipher, { ...grant.address, id }, row);
    tx.afterCommit(() => this.#unsaved.delete(id));
    if (kept && kept.spent === row.issued.refreshToken) {
      row = withOutcome(row, kept.slot, kept.outcome);
      await save();
    }
    const stored = row.issued.tokens[slot];
    if (stored && Date.now() < stored.refreshAt) {
      report(log, "race_resolved", grant);
      return { token: stored };
    }
    if (isDead(job, row)) return { isRejected: true };
    const { waitUntil } = row.issued;
    if (waitUntil && Date.now() < waitUntil) return { failure: limitedUntil(waitUntil) };

    const spent = row.issued.refreshToken;
    const outcome = await this.#exchange(grant, spent);
    if (outcome.refreshToken) this.#unsaved.set(id, { spent, outcome, slot });
    const isNews = outcome.isRejected && !row.isRejected;
    if (isNews) await tellOperator(tx, grant);
    if (outcome.waitUntil && !waitUntil) await tellOperator(tx, { ...grant, waitUntil: outcome.waitUntil });
    if (isNews || outcome.token || outcome.refreshToken || outcome.waitUntil) {
      row = withOutcome(row, slot, outcome);
      await save();
    }
    const event = outcome.token ? "refreshed" : isNews ? "needs_login" : "failed";
    tx.afterCommit(() => report(log, event, grant, outcome.failure));
    return outcome;
  }

  async #exchange(grant: Grant, latest: string | undefined): Promise<ExchangeResult> {
    const { exchange } = await import("./exchange.ts");
    const fields = latest ? { ...grant.fields, refreshToken: latest } : grant.fields;
    try {
      const outcome = await exchange({ ...grant, fields }, this.#core.env);
      return grant.type === "refresh_token" ? outcome : { ...outcome, refreshToken: undefined };
    } catch (error) {
      if (error instanceof SecretFailure) return { failure: error.message };
      throw error;
    }
  }
}

/** Trying a refused login again can lock its account. A refused assertion may only be a wrong clock. */
function isDead({ grant }: Job, row: TokenRow): boolean {
  return row.isRejected && (grant.type === "refresh_token" || grant.type === "password");
}

function withOutcome(
  { issued }: TokenRow,
  slot: string,
  { token, refreshToken, isRejected, waitUntil = issued.waitUntil }: ExchangeResult,
): TokenRow {
  const live = Object.entries(issued.tokens).filter(([, { expiresAt }]) => Date.now() < expiresAt);
  const tokens = { ...Object.fromEntries(live), ...(token && { [slot]: token }) };
  return {
    issued: {
      ...issued,
      refreshToken: refreshToken ?? issued.refreshToken,
      tokens,
      waitUntil: token ? undefined : waitUntil,
    },
    isRejected: isRejected ?? false,
  };
}
