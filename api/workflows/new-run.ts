import { ApiError } from "../../lib/errors.ts";
import { errorMessage } from "../../lib/text.ts";
import { WORKFLOW_LIMITS } from "../../protocol/api/workflows.ts";
import { newId } from "../base/db/ids.ts";
import type { Workflow } from "./catalog.ts";
import type { Lineage, NewRun } from "./store/runs.ts";

export function newRun({ name, version }: Workflow, input: string): NewRun {
  return { id: newId("wfr"), workflow_name: name, workflow_version: version, input };
}

/** A new run whose input the workflow's schema has passed. */
export async function prepareRun(workflow: Workflow, input: string): Promise<NewRun> {
  const problem = await workflow.check(input).catch((error) => {
    const message = `The input for ${workflow.name} could not be checked: ${errorMessage(error)}`;
    throw new ApiError(503, "WORKFLOW_UNAVAILABLE", message);
  });
  if (problem) throw new ApiError(422, "INVALID_REQUEST", `The input for ${workflow.name} is not valid. ${problem}`);
  return newRun(workflow, input);
}

/** A child of a person's schedule is still that person's. Any other acts as itself. */
export function lineageUnder({ depth, thread_key, owner, payer, origin: above }: Lineage, name: string): Lineage {
  const { childDepth } = WORKFLOW_LIMITS;
  const origin = owner === null ? { ...above, requester: `workflow:${name}` } : above;
  if (depth < childDepth) return { depth: depth + 1, thread_key, owner, payer, origin };
  throw new ApiError(422, "INVALID_REQUEST", `Child workflows may be nested only ${childDepth} deep.`);
}
