import { closeSync, existsSync, openSync } from "node:fs";
import { join } from "node:path";
import { errorMessage, truncateBytes } from "../../../lib/text.ts";
import { within } from "../../../lib/timing.ts";
import { RUNNER_EXIT } from "../../../protocol/runner/link-constants.ts";
import type { Session } from "../session.ts";
import { Git } from "../workspace/git.ts";
import { remoteHeads } from "../workspace/remote-heads.ts";
import { isSameUrl } from "../workspace/repository.ts";
import { Checkout, type Guard } from "./checkout.ts";
import { installHomeFiles } from "./home.ts";
import { installsFor } from "./installs.ts";
import { runCommand } from "./shell.ts";
import { checkSeal, removeSeal, type Seal, writeSeal } from "./snapshot.ts";

/** A `start` that is still running after this is taken for a server, and is not waited for. */
const START_WAIT_MS = 2000;
const NOTE_BYTES = 2000;

export const UNGUARDED: Guard = { trust: async () => {}, stopHarness: async () => {} };

/** Brings the home to where the thread's environment says it starts: from a snapshot's copy, or from nothing. */
export class Workspace {
  readonly #session: Session;
  readonly #checkouts: Checkout[];
  readonly #stopHarness: () => Promise<void>;
  readonly #notes: string[] = [];
  #seal: Seal | undefined;

  constructor(session: Session, stopHarness: () => Promise<void>) {
    this.#session = session;
    this.#stopHarness = stopHarness;
    this.#checkouts = session.environment.repos.map((repo, index) => new Checkout(session, repo, index === 0));
  }

  get workingFolder(): string {
    return this.#checkouts[0]?.folder ?? this.#session.around.layout.workspace;
  }

  /** A thread has claimed this sandbox from the warm pool, and no turn may run until `open` has succeeded. */
  get awaitsOpening(): boolean {
    return this.#seal !== undefined && this.#session.state.thread !== null;
  }

  /** Comes before anything is written to the home, since it may erase it. */
  async checkCopy(): Promise<void> {
    const wanted = this.#checkouts.map(({ repo }) => repo.url);
    this.#seal = await checkSeal(this.#session.around.layout, wanted);
  }

  async prepare(): Promise<void> {
    const { around, environment, state } = this.#session;
    installHomeFiles(around.layout, environment.files);
    const isNew = !this.#seal && !existsSync(this.#checkouts[0]?.folder ?? around.layout.conversation);
    if (state.thread === null && this.#checkouts.length > 0) await this.#getAhead();
    else await this.open();
    if (isNew) this.#noteMissingSetup();
    // The thread must start even on a full disk, where the log cannot be made.
    const starting = this.#start().catch((error) =>
      this.#notes.push(`the environment's start command was not run: ${errorMessage(error)}`),
    );
    await within(START_WAIT_MS, starting);
  }

  /** Puts each repository where the thread asked to start, with the thread's own credentials. */
  async open(): Promise<void> {
    const session = this.#session;
    const seal = this.#seal;
    if (seal) await this.#prove(seal);
    for (const [index, checkout] of this.#checkouts.entries()) {
      const branch = index === 0 ? (session.state.thread?.branch ?? null) : null;
      const guard = index === 0 ? this.#guard(checkout.repo.url) : UNGUARDED;
      const commit = commitIn(seal, checkout);
      if (commit) await checkout.catchUp(commit, branch, guard);
      else if (existsSync(checkout.folder)) await checkout.resume(branch, guard);
      else {
        session.boot("spawning", { detail: `Cloning ${checkout.repo.url}` });
        await checkout.clone(branch, guard);
      }
    }
    if (seal) removeSeal(session.around.layout);
    this.#seal = undefined;
    this.#notes.push(...this.#checkouts.flatMap((checkout, index) => notesOn(checkout, index > 0)));
  }

  /** What the agent should know before its next turn. Each note is given once. */
  takeNotes(): string[] {
    return this.#notes.splice(0).map((note) => truncateBytes(note, NOTE_BYTES, "…"));
  }

  /** In the warm pool: does with shared credentials all that it can, so that a thread's own fetch is all that is left. */
  async #getAhead(): Promise<void> {
    const seal = this.#seal;
    for (const checkout of this.#checkouts) {
      const commit = commitIn(seal, checkout);
      if (!seal || !commit) throw new Error("Its volume is not a copy of the snapshot.");
      await checkout.fetch();
      // Copied files have new inodes, so git would read them all again at the agent's first command.
      await checkout.git.ask("update-index", "-q", "--refresh");
      await checkout.catchUp(commit, null, UNGUARDED);
      seal.submodules = [...new Set([...seal.submodules, ...checkout.contents.submodules])];
      writeSeal(this.#session.around.layout, seal);
    }
  }

  /** If the thread cannot fetch all that the copy holds, the sandbox ends, with all that has run from that code. */
  async #prove(seal: Seal): Promise<void> {
    const { around, caPem, launch } = this.#session;
    const wayOut = { relayPort: around.relayPort, caPem, env: launch.env };
    const git = new Git(around.layout.home, launch.env);
    try {
      await Promise.all([
        ...this.#checkouts.flatMap((checkout) => (commitIn(seal, checkout) ? checkout.fetch() : [])),
        ...seal.submodules.map(
          async (url) => (await remoteHeads(url, wayOut)) ?? git.run("ls-remote", "--heads", "--", url),
        ),
      ]);
    } catch (error) {
      writeSeal(around.layout, { ...seal, isRefused: true });
      around.exit(RUNNER_EXIT.snapshotRefused, `The thread starts without the snapshot. ${errorMessage(error)}`);
      // Reporting a failed boot would end the turn, which the next sandbox can still serve from a clone of its own.
      await new Promise(() => {});
    }
  }

  #guard(url: string): Guard {
    const session = this.#session;
    const trust = async (isForeign: boolean): Promise<void> => {
      const isTrusted = (): boolean =>
        Boolean(isForeign ? session.state.thread?.is_confirmed : session.state.repo_trusted);
      if (isTrusted()) return;
      const message = isForeign
        ? `This pull request comes from outside ${url}, and its code could run as soon as the agent starts.`
        : `${url} is not a trusted repository, and its agent settings and hooks could run code.`;
      session.boot("trust_required", { detail: url, error: { kind: "trust_gate", message } });
      await session.changes.until(isTrusted);
    };
    return { trust, stopHarness: this.#stopHarness };
  }

  #noteMissingSetup(): void {
    const { environment } = this.#session;
    const installs = this.#checkouts.flatMap(({ repo, folder }) => (repo.installs ? installsFor(folder) : []));
    const commands = [...environment.setup.map(({ command }) => command), ...installs].join("\n");
    if (commands)
      this.#notes.push(`no snapshot was ready, so this set-up has not been run. Run it if you need it:\n${commands}`);
  }

  async #start(): Promise<void> {
    const { environment, around } = this.#session;
    if (environment.start.length === 0) return;
    const path = join(around.layout.home, ".bobbin", "start.log");
    const output = openSync(path, "w");
    const running = environment.start.map((command) => runCommand(this.#session, command, output));
    closeSync(output);
    await Promise.all(
      running.map(async ({ failure }) => {
        const how = await failure;
        if (how) this.#notes.push(`the environment's start command ${how}. Its output is in ${path}.`);
      }),
    );
  }
}

function commitIn(seal: Seal | undefined, { repo }: Checkout): string | undefined {
  return seal?.repos.find(({ url }) => isSameUrl(url, repo.url))?.commit;
}

function notesOn({ repo, folder, place, movedLocks, contents }: Checkout, isBeside: boolean): string[] {
  return [
    isBeside && `${repo.url} is checked out in ${folder}.`,
    place,
    movedLocks.length > 0 &&
      `${movedLocks.join(", ")} changed since ${folder} was set up, so what is installed may be out of date. Install again before you rely on it.`,
    ...contents.problems,
  ].filter((note) => typeof note === "string");
}
