import type { z } from "zod";
import { claimFields } from "../../protocol/api/deliveries.ts";
import { okReply } from "../../protocol/api/fields.ts";
import * as schemas from "../../protocol/api/pull-requests.ts";
import type { Core, Subject } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import { waitFor } from "../base/db/wait.ts";
import type { Vault } from "../secrets/index.ts";
import { leaseWatches, WATCHES_TOPIC, watchRepositories } from "./changes.ts";
import { takeReport } from "./report.ts";
import { webhookRoute } from "./webhook.ts";

type Listed = z.infer<typeof schemas.pullRequestsReply>["pull_requests"][number];

/** The rows behind the githubbot's polls. Nothing here speaks to GitHub, or runs by itself. */
export function createPullRequests(core: Core, vault: Pick<Vault, "sharedValue">): Subject {
  const { db, bus } = core;
  const dueInMs = async (): Promise<number | null> =>
    (
      await db.one<{ ms: number | null }>(sql`
        select (extract(epoch from min(available_at) - now()) * 1000)::float8 as ms from github_watches`)
    ).ms;

  return {
    routes(router): void {
      webhookRoute(router, core, vault);
      router.json(
        "GET /agent/github/pull-requests",
        {
          summary: "The open pull requests that threads follow",
          query: schemas.pullRequestsQuery,
          reply: schemas.pullRequestsReply,
        },
        async ({ query: { thread_key = null, repo = null, number = null } }) => ({
          pull_requests: await db.rows<Listed>(sql`
            select repo, number, thread_key, created_at from github_watches
            where number = coalesce(${number}::int, number) and repo = coalesce(lower(${repo}::text), repo)
              and thread_key = coalesce(${thread_key}::text, thread_key)
            order by created_at desc`),
        }),
      );
      router.json(
        "PUT /agent/github/repositories",
        {
          summary: "Set the repositories to watch for mentions",
          body: schemas.watchedRepositories,
          reply: okReply,
          internal: true,
        },
        async ({ body }) => {
          await db.transaction(async (tx) => watchRepositories(tx, body.repos));
          return { ok: true as const };
        },
      );
      router.json(
        "POST /agent/github/watches/claim",
        {
          summary: "Lease what is due to be polled",
          body: claimFields,
          reply: schemas.claimWatchesReply,
          internal: true,
        },
        async ({ body, signal }) => {
          const waiting = { topic: WATCHES_TOPIC, key: null, timeoutMs: body.wait_seconds * 1000, signal, dueInMs };
          const watches = await waitFor(bus, waiting, async () => {
            const due = await leaseWatches(db, body);
            return due.length > 0 ? due : undefined;
          });
          return { watches: watches ?? [] };
        },
      );
      router.json(
        "POST /agent/github/watches/{id}/report",
        { summary: "What a poll found", body: schemas.watchReport, reply: okReply, internal: true },
        async ({ params, body }) => {
          await takeReport(core, params.id, body);
          return { ok: true as const };
        },
      );
    },
  };
}
