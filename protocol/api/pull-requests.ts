// What the proxy tells the API about pull requests, and what the githubbot and the API tell each other.
import { z } from "zod";
import { identifier, jsonObject, timestamp } from "./fields.ts";
import { GITHUB_LIMITS, REPOSITORY_NAME } from "./github-limits.ts";

export const repositoryName = z
  .string()
  .max(GITHUB_LIMITS.repositoryLength)
  .regex(REPOSITORY_NAME, "must be owner/name");

/** REST names the repository, and GraphQL gives its node id. `head` is a branch, or `owner:branch`. */
export const opening = z.object({
  repo: repositoryName.optional(),
  repository_id: z.string().max(GITHUB_LIMITS.repositoryLength).optional(),
  head: z.string().max(GITHUB_LIMITS.branchLength),
});
export type Opening = z.infer<typeof opening>;

/** What a request that is about to leave does to pull requests. */
export const pullRequestActs = z.object({
  opens: z.array(opening).max(GITHUB_LIMITS.openings),
  merges: z.boolean(),
  /** The branches that it moves. Null if it may move any. */
  moves: z.array(z.string().max(GITHUB_LIMITS.branchLength)).max(GITHUB_LIMITS.branches).nullish(),
});
export type PullRequestActs = z.infer<typeof pullRequestActs>;

export const watch = z.object({
  id: z.string(),
  kind: z.enum(["pull_request", "repository"]),
  repo: z.string().nullable(),
  number: z.number().nullable(),
  opening: opening.nullable(),
  state: jsonObject,
  lease_epoch: z.number(),
  age_seconds: z.number(),
  /** A webhook has said that something changed. */
  is_stirred: z.boolean(),
  /** Its thread has an unfinished turn. */
  is_busy: z.boolean(),
  /** The turn that it woke last. */
  woken: z.object({ id: z.string(), terminal_reason: z.string().nullable() }).nullable(),
});
export type Watch = z.infer<typeof watch>;
export const claimWatchesReply = z.object({ watches: z.array(watch) });

/** The outcome of one look at GitHub. All of it commits together, and ends the lease. */
export const watchReport = z.object({
  lease_epoch: z.int32(),
  poll_in_seconds: z.number().min(0).max(86_400),
  state: jsonObject.optional(),
  /** The pull request that its opening made. */
  found: z.object({ repo: repositoryName, number: z.int32().positive() }).optional(),
  /** Markdown. */
  card: z.string().max(4000).optional(),
  wake: z.object({ text: z.string(), may_merge: z.boolean() }).optional(),
  /** Said both in the thread and on the pull request. */
  notice: z.string().max(1000).optional(),
  /** Cancels the turn that it woke last. */
  cancels: z.boolean().optional(),
  /** There is nothing more to watch. */
  is_ended: z.boolean().optional(),
});
export type WatchReport = z.infer<typeof watchReport>;

export const watchedRepositories = z.object({ repos: z.array(repositoryName).max(GITHUB_LIMITS.repositories) });

export const pullRequestsQuery = z.object({
  thread_key: identifier.optional(),
  repo: repositoryName.optional(),
  number: z.coerce.number().pipe(z.int32().positive()).optional(),
});
export const pullRequestsReply = z.object({
  pull_requests: z.array(
    z.object({ repo: z.string(), number: z.number(), thread_key: z.string(), created_at: timestamp }),
  ),
});

/** The requester of a turn that news from GitHub woke. It is not a person, so the turn has no personal secrets. */
export const FOLLOWER = "github/follow";
