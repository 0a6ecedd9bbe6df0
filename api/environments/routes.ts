import { ApiError } from "../../lib/errors.ts";
import {
  type EnvironmentDetail,
  type EnvironmentReport,
  environmentDetail,
  environmentsReply,
} from "../../protocol/api/environments.ts";
import { repoAddress } from "../../protocol/api/repo-address.ts";
import type { Queries } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import type { Router } from "../base/http/router.ts";
import { bareRepo, isSameRepo } from "../conversations/threads/repos.ts";
import { isUnderWay, type SnapshotRow, servingSnapshot, snapshotsOn } from "./rows.ts";
import type { Snapshots } from "./snapshots.ts";
import type { Wanted } from "./upkeep.ts";

export function environmentRoutes(router: Router, db: Queries, snapshots: Snapshots): void {
  const find = async (name: string): Promise<Wanted> => {
    const all = await snapshots.environments();
    const url = repoAddress.safeParse(name).data?.url;
    // As in a thread, a repository stands for the environment that lists it first.
    const found =
      all.find((one) => [name.toLowerCase(), bareRepo(url ?? "")].includes(one.name)) ??
      all.find(({ isDefined, place }) => url && isDefined && isSameRepo(place.repo, url));
    if (found) return found;
    const advice =
      "One is a file environments/NAME.yaml in an overlay, or a repository that a thread has used this week.";
    throw new ApiError(404, "ENVIRONMENT_NOT_FOUND", `There is no environment ${name}. ${advice}`);
  };
  const detailOf = async (environment: Wanted): Promise<EnvironmentDetail> => {
    const rows = await snapshotsOn(db, snapshots.host, environment.name);
    const latest = await db.first<{ log: string }>(sql`select log from snapshots where id = ${rows[0]?.id}`);
    return { ...reportOf(environment, rows, await snapshots.whyPaused()), log: latest?.log ?? "" };
  };

  router.json(
    "GET /admin/environments",
    { summary: "List environments and their snapshots", reply: environmentsReply },
    async () => {
      const [all, rows, whyPaused] = await Promise.all([
        snapshots.environments(),
        snapshotsOn(db, snapshots.host),
        snapshots.whyPaused(),
      ]);
      // A repository that no thread could clone, such as a misspelt one, is never built.
      const shown = all.filter(
        ({ name, use }) => !use || (use.has_run && !whyPaused) || rows.some((row) => row.name === name),
      );
      return { environments: shown.map((environment) => reportOf(environment, rows, whyPaused)) };
    },
  );

  router.json(
    "GET /admin/environments/{name}",
    { summary: "One environment, with the log of its latest build", reply: environmentDetail },
    async ({ params }) => detailOf(await find(params.name)),
  );

  router.json(
    "POST /admin/environments/{name}/build",
    { summary: "Begin to build an environment's snapshot afresh", reply: environmentDetail },
    async ({ params }) => {
      const environment = await find(params.name);
      await snapshots.build(environment);
      return detailOf(environment);
    },
  );
}

function reportOf(environment: Wanted, rows: SnapshotRow[], whyPaused: string | undefined): EnvironmentReport {
  const { name, spec, needsSnapshot, snapshotSha256 } = environment;
  const serving = servingSnapshot(rows, environment);
  const latest = rows.find((row) => row.name === name && row.definition_sha256 === snapshotSha256);
  const error = needsSnapshot ? (whyPaused ?? latest?.error ?? null) : null;
  const isBuilding = needsSnapshot && (!latest || isUnderWay(latest));
  const status = isBuilding ? "building" : "ready";
  return {
    name,
    status: error ? "failed" : status,
    built_at: serving?.ended_at ?? null,
    error,
    repos: spec.repos.map(({ url }) => url),
    bytes: serving?.bytes ?? null,
  };
}
