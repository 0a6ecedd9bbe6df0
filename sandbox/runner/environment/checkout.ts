import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { EnvironmentRepo } from "../../../protocol/runner/environment.ts";
import { isPullRef } from "../../../protocol/runner/git-address.ts";
import type { Session } from "../session.ts";
import { type Contents, fetchContents } from "../workspace/contents.ts";
import { Git } from "../workspace/git.ts";
import { remoteHeads } from "../workspace/remote-heads.ts";
import { BASE_BRANCH, checkoutFolder, cloneAside, fetchBranches, REMOTE_HEAD } from "../workspace/repository.ts";
import { baseOf, pointNamed, resetTo, type StartingPoint, switchTo } from "../workspace/starting-point.ts";
import { decidesInstall } from "./installs.ts";

/** The branch or pull request that was last asked for, so that a later boot leaves the agent where it has gone. */
const STARTED_ON = ".git/bobbin-started-on";
/** What harnesses read from a repository when they start, and may run. */
const AGENT_SETTINGS =
  /^(\.(claude|codex|opencode|pi|amp|agents|gemini|cursor|vscode)(\/|$)|\.mcp\.json$|opencode\.jsonc?$)/i;
const AGENT_INSTRUCTIONS = /^(AGENTS?|CLAUDE|GEMINI)\b.*\.md$/i;

export interface Guard {
  /** Resolves once the checkout may be moved. With `isForeign`, a stranger's code could run unasked. */
  trust(isForeign: boolean): Promise<void>;
  /** The files that a running harness has read are about to change. */
  stopHarness(): Promise<void>;
}

/** One of an environment's repositories, in its folder. */
export class Checkout {
  readonly repo: EnvironmentRepo;
  contents: Contents = { submodules: [], problems: [] };
  /** The lock files that differ from those that the snapshot was set up with. */
  movedLocks: string[] = [];
  /** Tells the agent where it was put, if that was asked for. */
  place: string | undefined;
  readonly #session: Session;
  readonly #isWorkingFolder: boolean;
  #isAtBase = false;
  /** What the remote listed just before the last fetch. */
  #heads: string | undefined;

  constructor(session: Session, repo: EnvironmentRepo, isWorkingFolder: boolean) {
    this.#session = session;
    this.repo = repo;
    this.#isWorkingFolder = isWorkingFolder;
  }

  get folder(): string {
    return checkoutFolder(this.#session.around.layout, this.repo.url);
  }

  get git(): Git {
    return new Git(this.folder, this.#session.launch.env);
  }

  /** The clone appears in the workspace whole and trusted, or not at all. */
  async clone(branch: string | null, guard: Guard): Promise<void> {
    const { layout } = this.#session.around;
    const git = await cloneAside(layout, this.repo.url, this.git.in(layout.home));
    await this.#move(git, branch, guard, resetTo);
    renameSync(git.folder, this.folder);
  }

  async fetch(): Promise<void> {
    const { around, caPem, launch } = this.#session;
    const heads = await remoteHeads(this.repo.url, { relayPort: around.relayPort, caPem, env: launch.env });
    if (heads && heads === this.#heads) return;
    if (await fetchBranches(this.git, this.repo.url)) this.#isAtBase = false;
    this.#heads = heads;
  }

  /** Moves a snapshot's checkout, which was set up at `commit`, to what was last fetched. */
  async catchUp(commit: string, branch: string | null, guard: Guard): Promise<void> {
    if (this.#isAtBase && !branch) return guard.trust(false);
    const { git } = this;
    await this.#move(git, branch, guard, resetTo);
    this.movedLocks = (await git.changes(commit, "HEAD")).filter(decidesInstall);
    this.#isAtBase = !branch;
  }

  /** A checkout that the agent has worked in stays as it is, unless another branch is now asked for. */
  async resume(branch: string | null, guard: Guard): Promise<void> {
    const file = join(this.folder, STARTED_ON);
    if (!branch || (existsSync(file) && readFileSync(file, "utf8") === branch)) return guard.trust(false);
    await this.fetch();
    await this.#move(this.git, branch, guard, switchTo);
  }

  async #move(git: Git, branch: string | null, guard: Guard, go: typeof resetTo): Promise<void> {
    const point = await this.#pointOf(git, branch);
    const head = await git.commitOf("HEAD");
    const changes = head && point.commit ? await git.changes(head, point.commit) : [];
    if (changes.some((path) => AGENT_SETTINGS.test(path) || AGENT_INSTRUCTIONS.test(path))) await guard.stopHarness();
    const brought = point.isFork ? await git.changes(`${REMOTE_HEAD}...${point.commit}`).catch(() => changes) : [];
    // An environment's `start` runs whatever the checkout holds, with no agent to look at it first.
    const runsAtBoot = point.isFork && this.#session.environment.start.length > 0;
    await guard.trust(runsAtBoot || brought.some((path) => AGENT_SETTINGS.test(path)));
    await go(git, point, this.#session.agent.repo?.branch ?? "bobbin/work");
    if (this.repo.branch) await git.ask("symbolic-ref", BASE_BRANCH, `refs/remotes/origin/${this.repo.branch}`);
    this.contents = await fetchContents(git);
    writeFileSync(join(git.folder, STARTED_ON), branch ?? "");
    this.place = branch ? describe(branch, point) : undefined;
  }

  async #pointOf(git: Git, branch: string | null): Promise<StartingPoint> {
    const { url, branch: base } = this.repo;
    if (branch) return pointNamed(git, url, branch, base);
    // An environment's branch need not be in each of its other repositories.
    const point = (await baseOf(git, base)) ?? (this.#isWorkingFolder ? undefined : await baseOf(git, null));
    if (!point) throw new Error(`${url} has no branch ${base}.`);
    return point;
  }
}

function describe(asked: string, { branch }: StartingPoint): string {
  const what = isPullRef(asked) ? `pull request ${asked.split("/")[2]}` : asked;
  if (!branch) return `you are on a branch of your own, which starts at the head of ${what}.`;
  return `you are on the existing branch ${branch}${isPullRef(asked) ? ` of ${what}` : ""}, so a push changes it for everyone.`;
}
