import { Backoff } from "../lib/retry.ts";
import { SetupError } from "../lib/settings.ts";
import {
  type CheckpointsReply,
  isFinalRun,
  type RunsReply,
  type WaitingOn,
  type WorkflowRun,
  type WorkflowSchedule,
  type WorkflowsReply,
} from "../protocol/api/workflows.ts";
import { connect } from "./connect.ts";
import { readInput } from "./json-input.ts";
import { localTime, oneLine, printable, table } from "./terminal.ts";

const runPath = (id: string): string => `/workflows/runs/${encodeURIComponent(id)}`;
const printTable = (header: string[], rows: string[][]): void => console.log(table(header, rows));
const printJson = (value: unknown): void => console.log(JSON.stringify(value, null, 2));

/** Only the output goes to stdout, so that it can be piped. */
export async function runWorkflow(
  name: string,
  inputText: string,
  { triggerKey, wait }: { triggerKey?: string; wait: boolean },
): Promise<void> {
  const { client } = connect();
  const body = { workflow_name: name, input: await readInput(inputText), trigger_key: triggerKey };
  let run = await client.request<WorkflowRun>("POST", "/workflows/runs", { body });
  if (!wait) return console.log(run.run_id);

  console.error(`Following ${run.run_id}. It goes on if you press Ctrl-C.`);
  const backoff = new Backoff({ firstMs: 20, maxMs: 1000 });
  let told = "";
  while (!isFinalRun(run.status)) {
    const waiting = describeWait(run.waiting_on);
    if (waiting && waiting !== told) console.error(printable(`Waiting for ${waiting}`));
    told = waiting || told;
    await backoff.wait();
    run = await client.request("GET", runPath(run.run_id));
  }
  if (run.status === "cancelled") throw new SetupError("The run was cancelled.");
  if (run.status !== "completed") throw new SetupError(printable(`The run failed: ${run.error_text}`));
  printJson(run.output_json);
}

export async function listWorkflows(
  name: string | undefined,
  { status, limit, json }: { status?: string; limit: string; json?: boolean },
): Promise<void> {
  const { client } = connect();
  const catalog = await client.request<WorkflowsReply>("GET", "/workflows");
  const query = { workflow_name: name, status, limit };
  const runs = (await client.request<RunsReply>("GET", "/workflows/runs", { query })).items;
  const workflows = catalog.items.filter(({ workflow_name }) => !name || workflow_name === name);
  const errors = catalog.errors.filter((error) => !name || error.name === name);
  if (json) return printJson({ workflows, errors, runs });

  printTable(
    ["WORKFLOW", "VERSION", "SCHEDULE", "DESCRIPTION"],
    workflows.map(({ workflow_name, workflow_version, schedule, description }) => [
      workflow_name,
      workflow_version.slice(0, 8),
      describeSchedule(schedule),
      description ?? "",
    ]),
  );
  for (const { path, error } of errors) console.log(printable(`\n${path} did not load: ${error}`));
  console.log();
  if (runs.length > 0) printRuns(runs);
  else console.log("No runs.");
}

export async function showRun(id: string, { json }: { json?: boolean }): Promise<void> {
  const { client } = connect();
  const run = await client.request<WorkflowRun>("GET", runPath(id));
  const steps = await client.request<CheckpointsReply>("GET", `${runPath(id)}/checkpoints`);
  const children = await client.request<RunsReply>("GET", `${runPath(id)}/children`);
  if (json) return printJson({ ...run, checkpoints: steps.items, children: children.items });

  const facts = {
    workflow: `${run.workflow_name} ${run.workflow_version.slice(0, 8)}`,
    status: run.status,
    "waits for": describeWait(run.waiting_on),
    parent: run.parent_run_id,
    created: localTime(run.created_at),
    ended: run.completed_at && localTime(run.completed_at),
    input: JSON.stringify(run.input_json),
    output: run.status === "completed" && JSON.stringify(run.output_json),
    error: run.error_text,
  };
  for (const [label, value] of Object.entries(facts)) if (value) console.log(label.padEnd(11) + printable(value));
  if (steps.items.length > 0) {
    console.log();
    printTable(
      ["STEP", "STATUS", "ATTEMPTS", "RESULT"],
      steps.items.map(({ checkpoint_name, status, attempts, state, error_text, waiting_on }) => {
        const result = error_text ?? (state === null ? describeWait(waiting_on) : JSON.stringify(state));
        return [checkpoint_name, status, String(attempts), oneLine(result, 120)];
      }),
    );
    if (steps.has_more) console.log(`These are its first ${steps.items.length} steps.`);
  }
  if (children.items.length > 0) {
    console.log();
    printRuns(children.items);
    if (children.has_more) console.log(`These are its latest ${children.items.length} children.`);
  }
}

export async function cancelRun(id: string): Promise<void> {
  const { status } = await connect().client.request<WorkflowRun>("POST", `${runPath(id)}/cancel`);
  console.log(status === "cancelled" ? `Cancelled ${id}.` : `${id} had already ended: ${status}.`);
}

function printRuns(runs: RunsReply["items"]): void {
  printTable(
    ["RUN", "WORKFLOW", "STATUS", "CREATED"],
    runs.map((run) => [run.run_id, run.workflow_name, run.status, localTime(run.created_at)]),
  );
}

function describeSchedule(schedule: WorkflowSchedule | null): string {
  if (!schedule) return "";
  const { cron, timezone, interval_seconds, next_run_at } = schedule;
  return `${cron ? `${cron} ${timezone}` : `every ${interval_seconds} s`}, next ${localTime(next_run_at)}`;
}

function describeWait(wait: WaitingOn | null): string {
  if (!wait) return "";
  const what = {
    step: `a retry of "${wait.name}"`,
    sleep: `the sleep "${wait.name}"`,
    event: `the event ${wait.event_type} with the correlation id ${wait.correlation_id}`,
    workflow: `the run ${wait.run_id}`,
    agent_turn: `the agent's turn ${wait.execution_id}`,
  }[wait.type];
  return wait.deadline ? `${what}, until ${localTime(wait.deadline)}` : what;
}
