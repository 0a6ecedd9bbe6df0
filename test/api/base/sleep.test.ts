import { afterAll, expect, test, vi } from "vitest";
import { DEADLINE_TOPIC } from "../../../api/base/topics.ts";
import { enforceTimeouts } from "../../../api/sandboxes/timeouts.ts";
import { startTestApi } from "../../support/api.ts";
import { ended, hang } from "../../support/turns.ts";

const api = await startTestApi({ env: { BOBBIN_GRACE_SECONDS: "3" } });
afterAll(() => api.close());

test("after nine hours of sleep, a running turn and its token go on, and its limit still holds", async () => {
  const turn = await hang(api);
  const { agentToken } = turn.runner;
  await expect.poll(() => api.core.bus.onlineMs).toBeGreaterThan(3000);

  // Postgres's clock cannot be moved, so what it has stored is moved back.
  const now = Date.now;
  vi.spyOn(Date, "now").mockImplementation(() => now() + 9 * 3_600_000);
  const back = (...columns) => columns.map((name) => `${name} = ${name} - interval '9 hours'`).join(", ");
  await api.query(`
    update awake set ${back("seen_at")}; update executions set ${back("created_at", "started_at", "heard_at")};
    update runtimes set ${back("link_seen_at", "progress_at")}`);
  await enforceTimeouts(api.core);
  const checkDeadlines = () => api.core.bus.deliver({ topic: DEADLINE_TOPIC, key: "" });
  checkDeadlines();
  await expect.poll(() => api.query("select from awake where seen_at > now() - interval '1 hour'")).toHaveLength(1);

  const path = `/agent/messages?thread_key=${turn.thread_key}`;
  expect((await api.call("GET", path, undefined, agentToken)).status).toBe(200);
  expect(await api.client.execution(turn.execution_id)).toMatchObject({ status: "running", attempts: 1 });

  await api.query("update executions set started_at = started_at - interval '61 minutes'");
  checkDeadlines();
  expect((await ended(api, turn)).terminal_reason).toBe("hard_deadline_exceeded");
});
