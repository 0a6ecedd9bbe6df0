import { afterAll, expect, test } from "vitest";
import { createOverlay } from "../api/workflows/support.ts";
import { startTestApi } from "../support/api.ts";
import { ended, hang, newKey } from "../support/turns.ts";

const anyAgent = "allowAgents: true, run: (input) => input";
const overlay = createOverlay({ deploy: anyAgent, wipe: anyAgent, tidy: anyAgent });
overlay.file(
  "egress.yaml",
  "rules: [{ workflow: deploy, action: ask }, { workflow: WIPE, action: deny, reason: Never. }]",
);
const api = await startTestApi({ env: { BOBBIN_OVERLAY_DIRS: overlay.dir } });
afterAll(() => api.close());

const start = ({ runner }, workflow_name, input) =>
  api.call("POST", "/workflows/runs", { workflow_name, input }, runner.agentToken);
const runs = (name) => api.query("select from workflow_runs where workflow_name = $1", [name]);

test("a rule denies an agent's start of a workflow", async () => {
  expect(await start(await hang(api), "wipe")).toMatchObject({
    status: 403,
    body: { code: "DENIED_BY_RULE", message: expect.stringContaining("Never.") },
  });
  expect(await runs("wipe")).toEqual([]);
});

test("a rule holds one until its requester approves, and then it counts as a write", async () => {
  const turn = await hang(api, newKey(), { user_id: "UALICE" });
  const started = start(turn, "deploy", { version: 2 });
  const approvals = async () => (await api.call("GET", "/agent/approvals")).body.approvals;
  await expect.poll(approvals).toMatchObject([{ method: "WORKFLOW", host: "deploy", preview: '{"version":2}' }]);
  expect(await runs("deploy")).toEqual([]);

  await api.client.decideApproval((await approvals())[0].id, { decision: "approve", user_id: "UALICE" });
  expect((await started).body.ok).toBe(true);
  expect(await runs("deploy")).toHaveLength(1);
  expect(await api.query("select execution_id from outside_writes")).toEqual([{ execution_id: turn.execution_id }]);
});

test("what a cancelled or a read-only turn left running starts none", async () => {
  const [cancelled, readOnly] = [await hang(api), await hang(api, newKey(), { effects: "read_only" })];
  await api.call("POST", `/agent/executions/${cancelled.execution_id}/cancel`);
  readOnly.answer("Done");
  await ended(api, readOnly);
  expect((await start(cancelled, "tidy")).body.code).toBe("ATTEMPT_REVOKED");
  expect((await start(readOnly, "tidy")).body.code).toBe("READ_ONLY_TURN");
  expect(await runs("tidy")).toEqual([]);
});
