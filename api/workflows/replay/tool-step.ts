import { errorMessage } from "../../../lib/text.ts";
import { NonRetryableError } from "../../../sdk/workflow.ts";
import type { Host, ToolRequest } from "./host.ts";
import type { Attempt, Effects } from "./step.ts";

/** The tool itself said that it failed, or it never began. After any other failure, a write may have landed. */
const CLEAN_FAILURES: unknown[] = ["TOOL_FAILED", "FRONTEND_FAILED", "TOOL_UNAVAILABLE"];

/** A wait for approval comes before the attempt, so it uses up no time-out, and a restart during it cuts nothing off. */
export async function admitToolCall(host: Host, request: ToolRequest, declared?: Effects): Promise<Attempt> {
  const { callId, isReadOnly } = await host.admitCall(request);
  const effects = declared ?? (isReadOnly ? "read" : "write");
  return {
    effects,
    async work({ signal }): Promise<unknown> {
      // If this pass has ended, so have its calls.
      signal.addEventListener("abort", () => host.stopCall(callId).catch(() => {}));
      try {
        return await host.runCall(callId);
      } catch (error) {
        const { code } = error as NodeJS.ErrnoException;
        if (effects === "read" || CLEAN_FAILURES.includes(code)) throw error;
        throw Object.assign(new NonRetryableError(errorMessage(error)), { code });
      }
    },
  };
}
