import { Backoff } from "../../lib/retry.ts";
import type { RunsReply, WorkflowRun, WorkflowsReply } from "../../protocol/api/workflows.ts";
import { ask, route } from "./api.ts";
import { readObject, UsageError } from "./arguments.ts";

const USAGE = "call workflow list | run <name> ['<json>'] | runs | show <run id> | wait <run id> | cancel <run id>";
/** Shorter than the time that harnesses give a shell command. */
const WAIT_MS = 60_000;

export async function workflow([verb, subject, ...rest]: string[]): Promise<string> {
  if (verb === "list") return list();
  if (verb === "runs") {
    return (
      (await ask<RunsReply>("GET", "/workflows/runs")).items.map(describe).join("\n") || "This thread has no runs."
    );
  }
  if (!subject) throw new UsageError(USAGE);
  switch (verb) {
    case "run":
      return describe(await ask("POST", "/workflows/runs", { workflow_name: subject, input: await readObject(rest) }));
    case "show":
      return describe(await find(subject));
    case "wait":
      return describe(await waitFor(subject));
    case "cancel":
      return describe(await ask("POST", route`/workflows/runs/${subject}/cancel`));
    default:
      throw new UsageError(USAGE);
  }
}

async function list(): Promise<string> {
  const { items } = await ask<WorkflowsReply>("GET", "/workflows");
  const lines = items.map(
    ({ workflow_name, description, input_schema }) =>
      `${workflow_name}: ${description ?? ""}\n  Input: ${JSON.stringify(input_schema ?? {})}`,
  );
  return lines.join("\n") || "No workflow is open to agents.";
}

function find(runId: string): Promise<WorkflowRun> {
  return ask("GET", route`/workflows/runs/${runId}`);
}

async function waitFor(runId: string): Promise<WorkflowRun> {
  const end = performance.now() + WAIT_MS;
  const backoff = new Backoff({ firstMs: 100, maxMs: 2000 });
  for (;;) {
    const run = await find(runId);
    if (run.completed_at !== null || performance.now() > end) return run;
    await backoff.wait();
  }
}

function describe(run: Partial<WorkflowRun>): string {
  const { run_id, workflow_name, status, waiting_on, output_json, error_text } = run;
  const fields = { run_id, workflow_name, status, waiting_on, output: output_json, error: error_text };
  return JSON.stringify(Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== null)));
}
