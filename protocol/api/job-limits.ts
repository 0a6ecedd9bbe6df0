// Apart from the schemas, because the `background` command loads no library.

export const JOB_LIMITS = { perSandbox: 20, commandCharacters: 10_000, outputBytes: 8000 } as const;

/** Where in the home a job's whole output is kept. */
export function jobLog(id: string): string {
  return `.bobbin/jobs/${id}.log`;
}
