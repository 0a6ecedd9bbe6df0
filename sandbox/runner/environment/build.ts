import { execFile } from "node:child_process";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { stripVTControlCharacters } from "node:util";
import { cleanText, errorMessage } from "../../../lib/text.ts";
import { within } from "../../../lib/timing.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import type { EnvironmentCommand } from "../../../protocol/runner/environment.ts";
import type { Report } from "../../../protocol/runner/link.ts";
import type { Session } from "../session.ts";
import { Checkout } from "./checkout.ts";
import { installHomeFiles } from "./home.ts";
import { installsFor } from "./installs.ts";
import { runCommand } from "./shell.ts";
import { type Seal, writeSeal } from "./snapshot.ts";
import { UNGUARDED } from "./workspace.ts";

const PROGRESS_MS = 1000;
/** A server that a set-up leaves running holds its output open for ever. */
const LAST_OUTPUT_MS = 500;

type Outcome = Pick<Extract<Report, { kind: "build" }>, "status" | "error" | "bytes">;

/** Makes this sandbox's home into a snapshot, and reports how that goes. The API then stops the sandbox. */
export class Build {
  readonly #session: Session;
  #log = "";
  #reported = "";

  constructor(session: Session) {
    this.#session = session;
  }

  async run(): Promise<void> {
    const progress = setInterval(
      () => this.#log !== this.#reported && this.#report({ status: "building" }),
      PROGRESS_MS,
    );
    const outcome = await this.#build().catch((cause): Outcome => {
      const error = errorMessage(cause).slice(0, 4000);
      this.#print(`${error}\n`);
      return { status: "failed", error };
    });
    clearInterval(progress);
    this.#report(outcome);
  }

  async #build(): Promise<Outcome> {
    const session = this.#session;
    const { environment, around } = session;
    installHomeFiles(around.layout, environment.files);
    const seal: Seal = { repos: [], submodules: [] };
    const installs: EnvironmentCommand[] = [];
    for (const [index, repo] of environment.repos.entries()) {
      this.#print(`Cloning ${repo.url}\n`);
      const checkout = new Checkout(session, repo, index === 0);
      await checkout.clone(null, UNGUARDED);
      const commit = await checkout.git.commitOf("HEAD");
      if (!commit) throw new Error(`${repo.url} has no commits yet.`);
      for (const problem of checkout.contents.problems) this.#print(`${problem}\n`);
      seal.repos.push({ url: repo.url, commit });
      seal.submodules.push(...checkout.contents.submodules);
      // Each copy gets a branch of its own in place of this one.
      await checkout.git.run("switch", "--quiet", "--detach");
      await checkout.git.ask("branch", "--delete", "--force", session.agent.repo?.branch ?? "");
      if (repo.installs) installs.push(...installsFor(checkout.folder).map((command) => ({ command, repo: repo.url })));
    }
    for (const command of [...environment.setup, ...installs]) await this.#runStep(command);
    writeSeal(around.layout, seal);
    rmSync(around.layout.session, { force: true });
    return { status: "built", bytes: await sizeOf(around.layout.home) };
  }

  async #runStep(step: EnvironmentCommand): Promise<void> {
    this.#print(`$ ${step.command.trim()}\n`);
    const { child, failure } = runCommand(this.#session, step, "pipe");
    const closed = once(child, "close").catch(() => {});
    for (const output of [child.stdout, child.stderr]) output?.setEncoding("utf8").on("data", this.#print);
    const how = await failure;
    await within(LAST_OUTPUT_MS, closed);
    if (how) throw new Error(`The set-up ${how}.`);
  }

  readonly #print = (text: string): void => {
    this.#log = (this.#log + text).slice(-LIMITS.buildLogCharacters);
  };

  #report(outcome: Outcome): void {
    this.#reported = this.#log;
    // A progress meter returns to the start of its line, which would run its steps together.
    const log = cleanText(stripVTControlCharacters(this.#log)).replace(/\r\n?/g, "\n");
    this.#session.around.outbox.add({ kind: "build", log, ...outcome });
  }
}

/** `du` still prints a total if it could not read something. */
function sizeOf(folder: string): Promise<number> {
  return new Promise((resolve) => {
    execFile("du", ["-sk", folder], (_, stdout) => resolve(1024 * (Number.parseInt(stdout, 10) || 0)));
  });
}
