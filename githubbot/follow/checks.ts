import { errorMessage } from "../../lib/text.ts";
import { type GitHub, isPermanent } from "../github/client.ts";
import type { CheckRun, CommitStatus } from "../github/shapes.ts";
import { named, quoted, visible } from "../text/incoming.ts";
import { tellingPart } from "../text/log.ts";

const FAILURES = ["failure", "timed_out", "startup_failure", "error"];
const PASSES = ["success", "neutral", "skipped"];
const LOGS_PER_TURN = 5;

interface Check {
  id: number;
  name: string;
  /** Null until it has settled. */
  result: string | null;
  words: string;
  hasLog: boolean;
}

/** What is remembered of the checks on one head. Those that were cancelled have neither passed nor failed. */
export interface Tally {
  total: number;
  running: number;
  passed: number;
  failed: number;
}

/** Check runs and the older commit statuses alike. */
export async function checksOn(github: GitHub, repo: string, sha: string): Promise<Check[]> {
  const runs = await github.list<CheckRun>(`/repos/${repo}/commits/${sha}/check-runs`, "check_runs");
  const statuses = await github.list<CommitStatus>(`/repos/${repo}/commits/${sha}/status`, "statuses");
  return [
    ...runs.map(({ id, name, status, conclusion, output, app }) => ({
      ...{ id, name, result: status === "completed" ? conclusion : null, hasLog: app?.slug === "github-actions" },
      words: [output.title, output.summary, output.text].filter(Boolean).join("\n"),
    })),
    ...statuses.map(({ id, context, state, description }) => ({
      ...{ id, name: context, result: state === "pending" ? null : state, hasLog: false },
      words: description ?? "",
    })),
  ];
}

const hasFailed = ({ result }: Check): boolean => FAILURES.includes(result ?? "");

export function tally(checks: Check[]): Tally {
  return {
    total: checks.length,
    running: checks.filter(({ result }) => result === null).length,
    passed: checks.filter(({ result }) => PASSES.includes(result ?? "")).length,
    failed: checks.filter(hasFailed).length,
  };
}

export async function describeFailures(github: GitHub, repo: string, sha: string): Promise<string[]> {
  const told: string[] = [];
  for (const { id, name, words, hasLog } of (await checksOn(github, repo, sha)).filter(hasFailed)) {
    const isDetailed = told.length < LOGS_PER_TURN;
    const log = isDetailed && hasLog ? await github.jobLog(repo, id).then(tellingPart, unreadable) : "";
    const details = isDetailed ? [visible(words).slice(0, 2000), log].filter(Boolean).join("\n") : "";
    told.push(`The check ${named(name)} failed on ${sha.slice(0, 7)}.${details && `\n${quoted(details, 32_000)}`}`);
  }
  return told;
}

function unreadable(error: unknown): string {
  if (!isPermanent(error)) throw error;
  return `(Its log could not be read: ${errorMessage(error)})`;
}
