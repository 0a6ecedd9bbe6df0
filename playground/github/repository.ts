import { execFileSync } from "node:child_process";
import { join } from "node:path";

export interface Account {
  login: string;
  id: number;
  type: "User" | "Bot";
}

export interface Comment {
  id: number;
  number: number;
  user: Account;
  body: string;
  created_at: string;
  updated_at: string;
  /** Who changed it last. */
  editor?: Account;
  /** Set for a comment on a line of a diff. */
  on?: { review: number; path: string; line: number; replyTo?: number };
}

export interface Review {
  id: number;
  user: Account;
  body: string;
  state: "APPROVED" | "CHANGES_REQUESTED" | "COMMENTED";
  submitted_at: string;
  commit_id: string;
}

export interface Issue {
  id: number;
  number: number;
  user: Account;
  title: string;
  body: string;
  editor?: Account;
  state: "open" | "closed";
  created_at: string;
  updated_at: string;
}

export interface Pull extends Issue {
  head: string;
  base: string;
  sha: string;
  baseSha: string;
  /** The repository that the branch is in, if it is another. */
  fork?: string;
  isMerged: boolean;
  closed_at?: string;
  /** GitHub works out whether a pull request can be merged only after it was first asked. */
  wasAsked: boolean;
  mergedTree: string | undefined;
  size: { additions: number; deletions: number; changed_files: number };
  reviews: Review[];
}

export interface Check {
  id: number;
  sha: string;
  name: string;
  /** Null while it runs. */
  conclusion: "success" | "failure" | "cancelled" | "skipped" | null;
  log: string;
  /** A commit status, which is the older kind and has no log. */
  isStatus: boolean;
  /** The run of a workflow that it is a job of. GitHub goes on listing the jobs of a head's earlier runs. */
  run: { id: number; workflow: number };
}

/** What GitHub answers in place of success. */
export class Refused extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

let lastId = 1000;
export const nextId = (): number => ++lastId;
/** GitHub's times are whole seconds. */
export const now = (): string => new Date().toISOString().replace(/\.\d+/, "");
export const isPull = (issue: Issue): issue is Pull => "head" in issue;

/** A real bare repository, with what GitHub keeps beside it. */
export class Repository {
  readonly id = nextId();
  readonly name: string;
  readonly issues: Issue[] = [];
  readonly comments: Comment[] = [];
  readonly checks: Check[] = [];
  isPrivate = true;
  /** False as for a fine-grained token, which cannot be given the permission. */
  showsCheckRuns = true;
  readonly #env: Record<string, string | undefined>;

  constructor(root: string, name: string) {
    this.name = name;
    this.#env = { PATH: process.env.PATH, HOME: root, GIT_CONFIG_NOSYSTEM: "1", GIT_DIR: join(root, `${name}.git`) };
    this.git(["init", "--quiet", "--bare", "--initial-branch=main", join(root, `${name}.git`)]);
  }

  get pulls(): Pull[] {
    return this.issues.filter(isPull);
  }

  git(args: string[], { input, by = "github" }: { input?: string; by?: string } = {}): string {
    const person = ["-c", `user.name=${by}`, "-c", `user.email=${by}@users.noreply.github.com`];
    const env = { ...this.#env, GIT_INDEX_FILE: `${this.#env.GIT_DIR}/playground-index` };
    return execFileSync("git", [...person, ...args], { env, input, encoding: "utf8", stdio: "pipe" }).trim();
  }

  #tryGit(args: string[]): string | undefined {
    try {
      return this.git(args);
    } catch {
      return undefined;
    }
  }

  headOf(branch: string): string | undefined {
    return this.#tryGit(["rev-parse", "--verify", `refs/heads/${branch}`]);
  }

  /** Commits `files`, a map from path to content, as a push by that person would. A new branch starts at main. */
  commit(branch: string, files: Record<string, string>, by = "octocat"): string {
    const parent = this.headOf(branch) ?? this.headOf("main");
    this.git(["read-tree", parent ?? "--empty"]);
    for (const [path, input] of Object.entries(files)) {
      const blob = this.git(["hash-object", "-w", "--stdin"], { input });
      this.git(["update-index", "--add", "--cacheinfo", `100644,${blob},${path}`]);
    }
    const message = `Change ${Object.keys(files).join(", ")}`;
    const parents = parent ? ["-p", parent] : [];
    const sha = this.git(["commit-tree", this.git(["write-tree"]), ...parents, "-m", message], { by });
    this.git(["update-ref", `refs/heads/${branch}`, sha]);
    this.afterPush();
    return sha;
  }

  /** Moves each open pull request to its branch's head. */
  afterPush(): void {
    const listed = this.git(["for-each-ref", "--format=%(refname:lstrip=2) %(objectname)", "refs/heads"]);
    const heads = new Map(listed.split("\n").map((line) => line.split(" ") as [string, string]));
    for (const pull of this.pulls.filter(({ state }) => state === "open")) {
      const sha = (!pull.fork && heads.get(pull.head)) || pull.sha;
      const baseSha = heads.get(pull.base) ?? pull.baseSha;
      if (sha === pull.sha && baseSha === pull.baseSha) continue;
      if (sha !== pull.sha) pull.updated_at = now();
      this.git(["update-ref", `refs/pull/${pull.number}/head`, sha]);
      const stat = this.git(["diff", "--shortstat", `${baseSha}...${sha}`]);
      const count = (word: string): number => Number(new RegExp(`(\\d+) ${word}`).exec(stat)?.[1] ?? 0);
      pull.size = { additions: count("insertion"), deletions: count("deletion"), changed_files: count("file") };
      pull.mergedTree = this.#tryGit(["merge-tree", "--write-tree", baseSha, sha]);
      Object.assign(pull, { sha, baseSha, wasAsked: false });
    }
  }

  issue(number: number): Issue {
    const issue = this.issues[number - 1];
    if (!issue) throw new Refused(404, "Not Found");
    return issue;
  }

  pull(number: number): Pull {
    const issue = this.issue(number);
    if (!isPull(issue)) throw new Refused(404, "Not Found");
    return issue;
  }

  openIssue(user: Account, title: string, body = ""): Issue {
    const number = this.issues.length + 1;
    const issue: Issue = {
      id: nextId(),
      number,
      user,
      title,
      body,
      state: "open",
      created_at: now(),
      updated_at: now(),
    };
    this.issues.push(issue);
    return issue;
  }

  /** With `fork`, the branch leaves this repository, and only `refs/pull/N/head` holds its commits. */
  openPull(user: Account, given: { title: string; body?: string; head: string; base?: string; fork?: string }): Pull {
    const { title, body, base = "main", fork } = given;
    const head = given.head.replace(/^.*:/, "");
    if (!title || !this.headOf(head) || !this.headOf(base)) throw new Refused(422, "Validation Failed");
    if (this.pulls.some((pull) => pull.head === head && pull.state === "open"))
      throw new Refused(422, `A pull request already exists for ${head}.`);
    const rest = { head, base, sha: "", baseSha: "", isMerged: false, reviews: [] };
    const pull = Object.assign(this.openIssue(user, title, body), rest) as unknown as Pull;
    this.afterPush();
    pull.fork = fork;
    if (fork) this.git(["update-ref", "-d", `refs/heads/${head}`]);
    return pull;
  }

  merge(pull: Pull, user: Account): string {
    if (pull.state !== "open" || !pull.mergedTree) throw new Refused(405, "Pull Request is not mergeable");
    const message = `Merge pull request #${pull.number}`;
    const args = ["commit-tree", pull.mergedTree, "-p", pull.baseSha, "-p", pull.sha, "-m", message];
    const sha = this.git(args, { by: user.login });
    this.git(["update-ref", `refs/heads/${pull.base}`, sha]);
    Object.assign(pull, { state: "closed", isMerged: true, updated_at: now(), closed_at: now() });
    this.afterPush();
    return sha;
  }

  comment(number: number, user: Account, body: string, on?: Comment["on"]): Comment {
    checkBody(body);
    const comment = { id: nextId(), number, user, body, on, created_at: now(), updated_at: now() };
    this.issue(number).updated_at = now();
    this.comments.push(comment);
    return comment;
  }

  edit(said: Comment | Issue, editor: Account, body: string): void {
    checkBody(body);
    Object.assign(said, { body, editor, updated_at: now() });
  }

  review(
    number: number,
    user: Account,
    given: { state?: Review["state"]; body?: string; comments?: { path: string; line: number; body: string }[] },
  ): Review {
    const { state = "COMMENTED", body = "", comments = [] } = given;
    const pull = this.pull(number);
    if (comments.some(({ path, line }) => !this.#isInDiff(pull, path, line)))
      throw new Refused(422, "Line could not be resolved");
    const review = { id: nextId(), user, body, state, submitted_at: now(), commit_id: pull.sha };
    pull.reviews.push(review);
    pull.updated_at = now();
    for (const { path, line, body } of comments) this.comment(number, user, body, { review: review.id, path, line });
    return review;
  }

  /** As on GitHub, a reply is a review of its own, with no text. */
  reply(id: number, user: Account, body: string): Comment {
    const first = this.comments.find((comment) => comment.id === id);
    if (!first?.on) throw new Refused(404, "Not Found");
    if (first.on.replyTo) throw new Refused(422, "A reply must be to the first comment of its thread.");
    const review = this.review(first.number, user, {}).id;
    return this.comment(first.number, user, body, { ...first.on, review, replyTo: id });
  }

  /** Sets the check of that name on a pull request's present head. */
  check(
    number: number,
    name: string,
    conclusion: Check["conclusion"],
    { log = "", isStatus = false, run = { id: 1, workflow: 1 } } = {},
  ): void {
    const { sha } = this.pull(number);
    const old = this.checks.findIndex((check) => check.sha === sha && check.name === name && check.run.id === run.id);
    if (old !== -1) this.checks.splice(old, 1);
    this.checks.push({ id: nextId(), sha, name, conclusion, log, isStatus, run });
  }

  #isInDiff({ baseSha, sha }: Pull, path: string, line: number): boolean {
    const hunks = this.git(["diff", `${baseSha}...${sha}`, "--", path]).matchAll(/^@@ \S+ \+(\d+)(?:,(\d+))?/gm);
    return [...hunks].some(([, first, count = 1]) => line >= Number(first) && line < Number(first) + Number(count));
  }
}

export function checkBody(body: unknown): void {
  if (typeof body !== "string" || !body.trim()) throw new Refused(422, "Body cannot be blank");
  if (body.length > 65_536) throw new Refused(422, "Body is too long (maximum is 65536 characters)");
}
