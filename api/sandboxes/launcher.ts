import { errorMessage } from "../../lib/text.ts";
import { isBuiltInHarness } from "../../protocol/runner/harnesses.ts";
import { CopyError, NoCapacityError, PermanentStartError, type SandboxBackend } from "../backends/backend.ts";
import type { Core } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import { markLaunched, markPendingAgain, setLaunchLease } from "../conversations/sandboxes/changes.ts";
import { isWarm, type SandboxRow, withSandbox } from "../conversations/sandboxes/rows.ts";
import type { Snapshots } from "../environments/snapshots.ts";
import { evictIdle, tellWaiting } from "./capacity.ts";
import { claimLaunches, LEASE_SECONDS } from "./launch-claims.ts";
import { giveUp, loseSandbox } from "./loss.ts";

type Services = Pick<Core, "db" | "log" | "settings" | "tokens">;

const PROGRAMS = { agent: "runner", tool_host: "tool-host", reader: "reader" } as const;
const NO_CAPACITY_RETRY_SECONDS = 5;
const WAITING_RECHECK_MS = 1000;

/** Starts the sandboxes that are pending, as far as this host has room. A start can take minutes, under a lease. */
export class Launcher {
  readonly #core: Services;
  readonly #backend: SandboxBackend;
  readonly #snapshots: Snapshots;
  readonly #launching = new Set<Promise<void>>();
  readonly #closing = new AbortController();

  constructor(core: Services, backend: SandboxBackend, snapshots: Snapshots) {
    this.#snapshots = snapshots;
    this.#core = core;
    this.#backend = backend;
  }

  /** Returns the milliseconds until it should run again, if anything still waits. */
  async pass(): Promise<number | undefined> {
    const { db, settings } = this.#core;
    const { host } = this.#backend;
    if (!(await db.first(sql`select from runtimes where state = 'pending' limit 1`))) return undefined;
    const { claimed, waiting, freeSoon, dueInMs } = await db.transaction((tx) =>
      claimLaunches(tx, host, settings.BOBBIN_MAX_SANDBOXES),
    );
    for (const sandbox of claimed) {
      const launch = this.#launch(sandbox)
        .catch((error) =>
          this.#core.log.warn({ err: error, runtime_id: sandbox.id }, "A sandbox's start was not recorded"),
        )
        .finally(() => this.#launching.delete(launch));
      this.#launching.add(launch);
    }
    if (waiting.length === 0) return dueInMs;
    const freed = freeSoon + (await evictIdle(this.#core, host, waiting.length - freeSoon));
    const message = `All ${settings.BOBBIN_MAX_SANDBOXES} sandboxes are busy. This turn starts when one is free.`;
    await tellWaiting(this.#core, waiting.slice(Math.max(freed, 0)), message);
    return Math.min(dueInMs, WAITING_RECHECK_MS);
  }

  /** Resolves when the starts in progress have ended. Their leases are no longer renewed. */
  async close(): Promise<void> {
    this.#closing.abort(new Error("Bobbin was stopping."));
    await Promise.all(this.#launching);
  }

  async #launch(sandbox: SandboxRow): Promise<void> {
    const { db } = this.#core;
    const { id } = sandbox;
    const renewal = setInterval(
      () => {
        if (this.#closing.signal.aborted) return;
        // If this fails, the lease lapses and the reconciler takes over.
        setLaunchLease(db, id, LEASE_SECONDS).catch(() => {});
      },
      (LEASE_SECONDS * 1000) / 3,
    );
    try {
      await this.#start(sandbox).finally(() => clearInterval(renewal));
    } catch (error) {
      return this.#failed(sandbox, error);
    }
    await db.transaction(async (tx) => markLaunched(tx, id));
  }

  async #start(sandbox: SandboxRow): Promise<void> {
    const { tokens, settings } = this.#core;
    const { id, harness } = sandbox;
    const source = await this.#snapshots.sourceFor(sandbox, this.#closing.signal);
    try {
      await this.#backend.start({
        id,
        program: PROGRAMS[sandbox.role],
        volumeId: sandbox.volume_id,
        copyOf: source?.volume_id,
        harness: harness && isBuiltInHarness(harness) && !settings.BOBBIN_ACP_AGENTS.has(harness) ? harness : null,
        enrolToken: tokens.issue("enrolment", { sandboxId: id }),
        proxyCredential: tokens.issue("proxy", { sandboxId: id }),
      });
    } catch (error) {
      if (source && error instanceof CopyError) await this.#snapshots.failCopy(source, error.message);
      throw error;
    }
  }

  async #failed(sandbox: SandboxRow, error: unknown): Promise<void> {
    const { db, log } = this.#core;
    const why = errorMessage(error);
    log.warn({ runtime_id: sandbox.id, thread_key: sandbox.thread_key }, `A sandbox did not start: ${why}`);
    if (error instanceof NoCapacityError) return this.#waitForRoom(sandbox, why);
    await withSandbox(db, sandbox, async (locked) => {
      await setLaunchLease(locked.tx, sandbox.id, 0);
      if (error instanceof PermanentStartError) await giveUp(locked, "sandbox_start_failed", why);
      else await loseSandbox(locked, { why });
    });
  }

  /** The backend is full before Bobbin's own limit is reached. An idle sandbox gives way, and this one tries again. */
  async #waitForRoom(sandbox: SandboxRow, why: string): Promise<void> {
    const { db } = this.#core;
    await this.#backend.stop(sandbox.id);
    const isPending = await db.transaction((tx) => markPendingAgain(tx, sandbox.id, NO_CAPACITY_RETRY_SECONDS));
    if (!isPending || isWarm(sandbox)) return;
    await tellWaiting(this.#core, [sandbox], `There is no room for another sandbox yet. ${why}`);
    await evictIdle(this.#core, this.#backend.host, 1);
  }
}
