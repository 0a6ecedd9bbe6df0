import type { Core } from "../base/core.ts";
import { findSandbox } from "../conversations/sandboxes/rows.ts";
import { environmentAt } from "../conversations/threads/environment.ts";
import type { Overlays } from "../overlays/overlays.ts";

/** The addresses of a sandbox's repositories: its working folder's, and then the others of its environment. */
export async function reposOfSandbox(
  { db }: Pick<Core, "db">,
  overlays: Overlays,
  sandboxId: string,
): Promise<string[]> {
  const sandbox = await findSandbox(db, sandboxId);
  if (!sandbox?.repo) return [];
  return environmentAt((await overlays.current()).environments, [], sandbox)?.spec.repos.map(({ url }) => url) ?? [];
}
