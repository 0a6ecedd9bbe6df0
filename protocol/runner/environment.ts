import { z } from "zod";

/** A shell command, and the repository in whose folder it runs. With none, that is the workspace. */
const command = z.object({ command: z.string(), repo: z.string().nullable() });
export type EnvironmentCommand = z.infer<typeof command>;

const repo = z.object({
  url: z.string(),
  /** The base branch. Null for the repository's own. */
  branch: z.string().nullable(),
  /** Its own set-up script, or else its lock file's install, is run for a snapshot. */
  installs: z.boolean(),
});
export type EnvironmentRepo = z.infer<typeof repo>;

/** What a thread starts in. */
export const environmentSpec = z.object({
  /** The first is the working folder. */
  repos: z.array(repo),
  variables: z.record(z.string(), z.string()),
  /** `path` is relative to the home; `data` is base64. */
  files: z.array(z.object({ path: z.string(), data: z.string(), executable: z.boolean() })),
  setup: z.array(command),
  start: z.array(command),
});
export type EnvironmentSpec = z.infer<typeof environmentSpec>;
