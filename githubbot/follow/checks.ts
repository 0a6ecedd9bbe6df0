import { errorMessage } from "../../lib/text.ts";
import { type GitHub, isPermanent } from "../github/client.ts";
import type { CommitStatus } from "../github/shapes.ts";
import { named, quoted, visible } from "../text/incoming.ts";
import { tellingPart } from "../text/log.ts";
import { ACTIONS, checkRunsOn } from "./check-runs.ts";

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
  const runs = await checkRunsOn(github, repo, sha);
  const statuses = await github.list<CommitStatus>(`/repos/${repo}/commits/${sha}/status`, "statuses");
  return [
    // GitHub sometimes leaves the status of a run that has ended at `in_progress`, so only its conclusion is read.
    ...runs.map(({ id, name, conclusion, output, app }) => ({
      ...{ id, name, result: conclusion, hasLog: app?.slug === ACTIONS },
      words: [output?.title, output?.summary, output?.text].filter(Boolean).join("\n"),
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
