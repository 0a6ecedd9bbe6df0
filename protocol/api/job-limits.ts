// Apart from the schemas, because the `background` command loads no library.

/** @limit Sandboxes */
export const JOB_LIMITS = {
  /** Background jobs at once in a sandbox. */
  perSandbox: 20,
  /** A job's command. */
  commandCharacters: 10_000,
  /** The end of a job's output that the agent is given. */
  outputBytes: 8000,
} as const;

/** Where in the home a job's whole output is kept. */
export function jobLog(id: string): string {
  return `.bobbin/jobs/${id}.log`;
}
