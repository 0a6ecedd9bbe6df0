import { type GitHub, isPermanent, statusOf } from "../github/client.ts";
import type { CheckRun, WorkflowRun } from "../github/shapes.ts";

export const ACTIONS = "github-actions";

/** A head's check runs. A workflow may run on it again, as when a label is added, and GitHub then lists both runs. */
export async function checkRunsOn(github: GitHub, repo: string, sha: string): Promise<CheckRun[]> {
  const checks = await github
    .list<CheckRun>(`/repos/${repo}/commits/${sha}/check-runs`, "check_runs")
    .catch((error) => {
      if (statusOf(error) !== 403) throw error;
    });
  if (!checks) return jobsOn(github, repo, sha);
  // Two workflows may also have jobs of one name, so a repeated name is only a reason to ask.
  if (new Set(checks.map(({ name }) => name)).size === checks.length) return checks;
  const runs = await workflowRunsOn(github, repo, sha).catch((error) =>
    isPermanent(error) ? [] : Promise.reject(error),
  );
  const outdated = runs.filter((run) => isOutdated(run, runs)).map(({ check_suite_id }) => check_suite_id);
  return checks.filter(({ check_suite }) => !check_suite || !outdated.includes(check_suite.id));
}

/** A fine-grained token may not read check runs, but it may read those that are jobs of GitHub Actions. */
async function jobsOn(github: GitHub, repo: string, sha: string): Promise<CheckRun[]> {
  const runs = await workflowRunsOn(github, repo, sha);
  const jobs: CheckRun[] = [];
  for (const { id } of runs.filter((run) => !isOutdated(run, runs)))
    jobs.push(...(await github.list<CheckRun>(`/repos/${repo}/actions/runs/${id}/jobs`, "jobs")));
  return jobs.map((job) => ({ ...job, app: { slug: ACTIONS } }));
}

function workflowRunsOn(github: GitHub, repo: string, sha: string): Promise<WorkflowRun[]> {
  return github.list<WorkflowRun>(`/repos/${repo}/actions/runs?head_sha=${sha}`, "workflow_runs");
}

function isOutdated({ id, workflow_id, event }: WorkflowRun, all: WorkflowRun[]): boolean {
  return all.some((other) => other.workflow_id === workflow_id && other.event === event && other.id > id);
}
