// Apart from the schemas, because every sandbox's proxy would be slower to start if it loaded zod.

/** @limit GitHub */
export const GITHUB_LIMITS = {
  /** Pull requests followed from one request that opens several. */
  openings: 10,
  /** The branches of one push that the gate is told of by name. @internal */
  branches: 100,
  /** The name of such a branch. @internal */
  branchLength: 400,
  /** A repository's name or node id. @internal */
  repositoryLength: 200,
  /** Repositories in `BOBBIN_GITHUB_REPOS`. */
  repositories: 100,
  /** Comments and logs given to one turn. The rest is cut. */
  newsBytes: 100_000,
} as const;

export const REPOSITORY_NAME = /^[\w.-]+\/[\w.-]+$/;
