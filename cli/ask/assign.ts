import type { Selectors } from "../../protocol/api/conversations.ts";
import { ApiError, type BobbinClient } from "../../protocol/client.ts";
import { canonicalHarness } from "../../protocol/runner/harnesses.ts";

/** Gives the thread what was chosen, and returns its generation. It keeps its files and conversation through a switch. */
export async function assign(client: BobbinClient, thread_key: string, chosen: Selectors): Promise<number> {
  try {
    return (await client.spawn({ thread_key, ...chosen })).assignment_generation;
  } catch (error) {
    if (!(error instanceof ApiError) || error.code !== "ACTIVE_ASSIGNMENT_PROMPT_MISMATCH") throw error;
  }
  const { active_assignment } = await client.status(thread_key);
  const selectors = { ...kept(active_assignment ?? {}, chosen), ...chosen };
  return (await client.spawn({ thread_key, ...selectors, replace: true })).assignment_generation;
}

/** What was not chosen stays, except that a new persona brings its own agent and a new harness its own model. */
function kept(
  { harness, model, effort, persona_id, repo, environment, branch }: Selectors,
  chosen: Selectors,
): Selectors {
  const place = chosen.repo || chosen.environment ? {} : { repo, environment, branch };
  if (chosen.persona_id && chosen.persona_id !== persona_id) return place;
  if (chosen.harness && canonicalHarness(chosen.harness) !== harness) return { ...place, persona_id };
  return { ...place, persona_id, harness, model, effort };
}
