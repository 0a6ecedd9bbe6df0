import { json } from "node:stream/consumers";
import type { ErrorClass } from "../../../protocol/api/harness-events.ts";
import { causeIn, MODEL_REFUSAL_PATH, type ModelRefusal } from "../../../protocol/runner/model-refusal.ts";
import { classifyError } from "../../harnesses/failures.ts";
import type { Failure } from "../../harnesses/harness.ts";
import type { ProxyClient } from "../link/proxy-client.ts";

const ASK_MS = 5000;

/** The proxy's note of the last model call, if that was refused after `since`, a `performance.now()`. */
export async function refusalSince(proxy: ProxyClient, since: number): Promise<ModelRefusal | undefined> {
  try {
    const signal = AbortSignal.timeout(ASK_MS);
    const response = await proxy.callApi({ method: "GET", path: MODEL_REFUSAL_PATH, token: "none", signal });
    const refusal = (await json(response)) as ModelRefusal | null;
    return response.statusCode === 200 && refusal && refusal.age_ms <= performance.now() - since ? refusal : undefined;
  } catch {
    // The harness's own words must do.
    return undefined;
  }
}

/** A harness's account of a failure, corrected by what the provider really said. */
export function withRefusal(failure: Failure, refusal: ModelRefusal | undefined): Failure {
  if (failure.errorClass === "crash" || isBudgetStop(failure)) return failure;
  const cause = refusal ? refusal.cause : causeIn(failure.text);
  let errorClass: ErrorClass = refusal ? classifyError(refusal.status) : failure.errorClass;
  if (cause) errorClass = cause === "unknown_model" ? "other" : "rate_limit";
  return { ...failure, errorClass, cause };
}

/** Bobbin's own proxy refused the call, and the API is about to stop the turn. */
export function isBudgetStop({ text }: Failure): boolean {
  return /BUDGET_EXCEEDED|\bbudget\b.{0,80}\b(reached|used up|spent)/i.test(text);
}
