// The parts of GitHub's answers that are read here.

export interface User {
  login: string;
  type: string;
}

/** An issue or a pull request. */
export interface Place {
  repo: string;
  number: number;
}

export interface RepositoryInfo {
  full_name: string;
  html_url: string;
  private: boolean;
  default_branch: string;
  archived?: boolean;
  permissions?: { push: boolean };
}

export interface Said {
  id: number;
  /** Null for a deleted account. */
  user: User | null;
  body: string | null;
  html_url: string;
}

export interface Comment extends Said {
  node_id: string;
  created_at: string;
  updated_at: string;
}

export interface LineComment extends Comment {
  pull_request_review_id: number | null;
  in_reply_to_id?: number;
  path: string;
  line: number | null;
}

export interface Review extends Said {
  state: "APPROVED" | "CHANGES_REQUESTED" | "COMMENTED" | "DISMISSED" | "PENDING";
}

export interface Issue extends Comment {
  number: number;
  title: string;
  pull_request?: object;
}

export interface PullRequest extends Issue {
  state: "open" | "closed";
  closed_at: string | null;
  draft?: boolean;
  merged: boolean;
  /** Null until GitHub has worked it out. */
  mergeable: boolean | null;
  additions: number;
  deletions: number;
  changed_files: number;
  comments: number;
  review_comments: number;
  /** `repo` is null if the fork was deleted. */
  head: { ref: string; sha: string; repo: RepositoryInfo | null };
  base: { ref: string; repo: RepositoryInfo };
}

export interface Commit {
  sha: string;
  commit: { committer: { email?: string } | null };
  author: User | null;
  committer: User | null;
}

/** A job of GitHub Actions has the same id, and only the first three fields. */
export interface CheckRun {
  id: number;
  name: string;
  /** Null until it has ended. */
  conclusion: string | null;
  output?: { title: string | null; summary: string | null; text: string | null };
  app?: { slug?: string } | null;
  check_suite?: { id: number } | null;
}

export interface WorkflowRun {
  id: number;
  workflow_id: number;
  event: string;
  check_suite_id?: number;
}

export interface CommitStatus {
  id: number;
  context: string;
  state: string;
  description: string | null;
}
