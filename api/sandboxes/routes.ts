import { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import { queryInteger } from "../../protocol/api/fields.ts";
import {
  type Agent,
  agent,
  agentStatus,
  credentialReport,
  credentialStatus,
  credentialStatusList,
  trustRequest,
} from "../../protocol/api/sandboxes.ts";
import type { Caller } from "../base/auth/callers.ts";
import type { Core } from "../base/core.ts";
import { waitFor } from "../base/db/wait.ts";
import type { Router } from "../base/http/router.ts";
import { BOOT_TOPIC, SANDBOX_TOPIC } from "../base/topics.ts";
import { markCredentialsChecked, requestRestart } from "../conversations/sandboxes/changes.ts";
import { isRetired, type LockedSandbox, withSandbox } from "../conversations/sandboxes/rows.ts";
import { trustRepo } from "../conversations/threads/assignment-changes.ts";
import { credentialStatusOf, describeSandbox, listSandboxes } from "./listing.ts";
import { loseSandbox } from "./loss.ts";

const statusQuery = z.object({ status: agentStatus.optional() });
const waitQuery = z.object({ wait: z.literal("ready").optional(), timeout_seconds: queryInteger(30, 0, 120) });

export function sandboxRoutes(router: Router, core: Pick<Core, "db" | "bus" | "log" | "settings">): void {
  const { db, bus, log } = core;
  const change = async (id: string, work: (locked: LockedSandbox) => Promise<unknown>): Promise<Agent> => {
    const { threadKey } = await describeSandbox(core, id);
    await withSandbox(db, { id, thread_key: threadKey }, async (locked) => {
      await work(locked);
      locked.tx.notify(SANDBOX_TOPIC, id);
    });
    return describeSandbox(core, id);
  };

  router.json(
    "GET /api/agents",
    {
      summary: "List sandboxes' runners",
      query: statusQuery,
      reply: z.object({ agents: z.array(agent.omit({ events: true })) }),
    },
    async ({ query }) => ({ agents: await listSandboxes(core, query.status) }),
  );

  router.json(
    "GET /api/agents/credential-status",
    { summary: "Which runners have their credentials", query: statusQuery, reply: credentialStatusList },
    async ({ query }) => ({ agents: (await listSandboxes(core, query.status)).map(credentialStatusOf) }),
  );

  router.json(
    "GET /api/agents/{id}/credential-status",
    { summary: "Whether a runner has its credentials", reply: credentialStatus },
    async ({ caller, params }) => credentialStatusOf(await describeSandbox(core, ownId(caller, params.id))),
  );

  router.json(
    "PUT /api/agents/{id}/credential-status",
    { summary: "A runner's own check of its credentials", body: credentialReport, reply: credentialStatus },
    async ({ caller, params, body }) => {
      const missing = body.ready ? [] : body.missing;
      const checked = await change(ownId(caller, params.id), async ({ tx }) =>
        markCredentialsChecked(tx, params.id, missing, false),
      );
      return credentialStatusOf(checked);
    },
  );

  router.json(
    "GET /api/agents/{id}",
    {
      summary: "A runner's boot state; wait=ready holds the reply until its boot has ended or needs help",
      query: waitQuery,
      reply: agent,
    },
    async ({ params, query, signal }) => {
      const wait = {
        topic: BOOT_TOPIC,
        key: params.id,
        timeoutMs: query.wait ? query.timeout_seconds * 1000 : 0,
        signal,
      };
      const booted = await waitFor(bus, wait, async () => {
        const found = await describeSandbox(core, params.id);
        const isBooting =
          found.bootState === "spawning" && found.missing.length === 0 && !isRetired({ state: found.sandbox });
        return isBooting && query.wait ? undefined : found;
      });
      return booted ?? describeSandbox(core, params.id);
    },
  );

  router.json(
    "POST /api/agents/{id}/trust",
    { summary: "Trust the repository of a runner's thread", body: trustRequest, reply: agent },
    ({ params, body }) =>
      change(params.id, async ({ tx, sandbox: { thread_key, repo } }) => {
        if (!repo) throw new ApiError(409, "NOTHING_TO_TRUST", `The agent ${params.id} has no repository.`);
        for (const id of await trustRepo(tx, thread_key, repo)) tx.notify(SANDBOX_TOPIC, id);
        tx.afterCommit(() => log.info({ thread_key, repo, user_id: body.user_id }, "A repository was trusted"));
      }),
  );

  router.json(
    "POST /api/agents/{id}/restart",
    { summary: "Start a runner's harness afresh", reply: agent },
    ({ params }) =>
      change(params.id, async ({ tx, sandbox }) => {
        if (isRetired(sandbox))
          throw new ApiError(409, "AGENT_STOPPED", "This sandbox has stopped. The next turn starts another.");
        requestRestart(tx, sandbox.id);
      }),
  );

  router.json(
    "POST /api/agents/{id}/terminate",
    { summary: "Stop a sandbox, as if it were lost", reply: agent },
    ({ params }) => change(params.id, (locked) => loseSandbox(locked, { why: "An operator terminated it." })),
  );
}

function ownId(caller: Caller, id: string): string {
  if (caller.kind === "runner" && caller.sandboxId !== id)
    throw new ApiError(403, "FORBIDDEN", "This credential is another runner's.");
  return id;
}
