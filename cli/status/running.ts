import { errorMessage } from "../../lib/text.ts";
import type { Agent } from "../../protocol/api/sandboxes.ts";
import { standingError } from "../../protocol/api/standing-error.ts";
import { checkSlack } from "../../slackbot/check.ts";
import { connect } from "../connect.ts";
import type { Context } from "../context.ts";
import type { Finding } from "../doctor/finding.ts";
import { BOBBIN } from "../invocation.ts";
import { modelAccess } from "../model-access.ts";
import { oneLine } from "../terminal.ts";

const ANSWER_MS = 10_000;

/** What only a running Bobbin can tell. */
export async function askRunning(context: Context): Promise<Record<string, Finding>> {
  const failed = (error: unknown): Finding => ({ status: "failed", message: errorMessage(error) });
  const get = async <Reply>(path: string): Promise<Reply> =>
    connect(context).client.request("GET", path, { signal: AbortSignal.timeout(ANSWER_MS) });
  try {
    await get("/readyz");
  } catch (error) {
    return { API: failed(error) };
  }
  const { url, client } = connect(context);
  const checks: Record<string, () => Promise<Finding>> = {
    API: async () => ({ status: "ok", message: "It answers, and can write to its database" }),
    async Model() {
      const { harness, ready, missing, satisfiedBy } = await modelAccess(context.env, client);
      if (ready) return { status: "ok", message: satisfiedBy ? `${harness}, with ${satisfiedBy}` : harness };
      return { status: "failed", message: `${harness} needs ${missing.join(" or ")}.`, fix: `Run: ${BOBBIN} init` };
    },
    async Slack() {
      const { status, ...finding } = await checkSlack(context.env);
      if (status === "unset") return { status: "note", message: finding.message, fix: `Run: ${BOBBIN} init` };
      return { ...finding, status: status === "outdated" ? "note" : status };
    },
    Sandboxes: async () => describeSandboxes((await get<{ agents: Agent[] }>("/api/agents")).agents),
    async Waiting() {
      const [{ approvals }, { deliveries }] = await Promise.all([
        get<{ approvals: unknown[] }>("/agent/approvals?status=pending"),
        get<{ deliveries: unknown[] }>("/admin/deliveries"),
      ]);
      const lines = [
        approvals.length > 0 && `Requests that wait for approval: ${approvals.length}, at ${url}/console/approvals`,
        deliveries.length > 0 &&
          `Answers that could not be delivered: ${deliveries.length}, at ${url}/console/deliveries`,
      ].filter(Boolean);
      return lines.length > 0
        ? { status: "note", message: lines.join("\n") }
        : { status: "ok", message: "Nothing waits for a person" };
    },
  };
  return Object.fromEntries(
    await Promise.all(Object.entries(checks).map(async ([name, check]) => [name, await check().catch(failed)])),
  );
}

function describeSandboxes(agents: Agent[]): Finding {
  const live = agents.filter(({ sandbox }) => sandbox !== "stopped");
  // One that builds a snapshot is busy too, but has no thread.
  const busy = live.filter(({ status, threadKey }) => status === "busy" && threadKey);
  const warm = live.filter((agent) => agent.warm);
  const stuck = live.flatMap(({ threadKey, agentId, lastError, bootState }) => {
    const why =
      standingError({ bootState, lastError }) ??
      (bootState === "trust_required" && "Its repository waits to be trusted.");
    return why ? `${threadKey ?? agentId}: ${oneLine(why, 200)}` : [];
  });
  const message = [`${live.length} live: ${busy.length} in a turn, ${warm.length} warm`, ...stuck.slice(0, 5)].join(
    "\n",
  );
  return { status: stuck.length > 0 ? "note" : "ok", message };
}
