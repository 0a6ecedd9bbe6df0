import { expect } from "vitest";
import { USAGE } from "../../../support/scripted-runner.ts";

let serial = 0;
export const newId = (prefix) => `${prefix}${++serial}`;
export const threadIn = (channel) => `slack:${channel}:${++serial}.0`;
export const used = (input_tokens, cost_usd = null) => ({ ...USAGE, input_tokens, output_tokens: 0, cost_usd });

const committed = (turn) => expect.poll(() => turn.runner.unacked.length).toBe(0);

/** Reports the attempt's use so far, as a runner does after each model call. */
export function spend(turn, usage) {
  turn.runner.report({ kind: "spend", execution_id: turn.execution_id, attempt: turn.attempt, usage });
  return committed(turn);
}

export function startTool(turn) {
  const call = { type: "tool_use", id: newId("call"), name: "Bash", input: {}, kind: "shell", title: "ls" };
  turn.emit({ type: "assistant", message: { content: [call] } });
  return committed(turn);
}

export const setCap = (api, body) => api.client.request("PUT", "/admin/budgets", { body });
export const usageOf = (api, query) => api.client.request("GET", "/admin/usage", { query });
