import type { ThreadStatus } from "../../protocol/api/conversations.ts";
import type { GivenOrigin } from "../../protocol/api/origin.ts";
import { mayHoldFlags, takeFlags } from "../read/flags.ts";
import type { Choice } from "../render/choice.ts";
import type { Job } from "../work/job.ts";
import { threadOf } from "../work/threads.ts";

type Assignment = NonNullable<ThreadStatus["active_assignment"]>;

export async function readChoice({ api }: Job, typed: string): Promise<{ text: string; choice?: Choice }> {
  if (!mayHoldFlags(typed)) return { text: typed };
  const { text, choice } = takeFlags(typed, await api.catalog());
  return Object.keys(choice).length > 0 ? { text, choice } : { text };
}

/** The thread's agent. A changed choice starts a new generation, once the turns already accepted have finished. */
export async function assign(
  job: Job,
  thread: { thread_key: string; origin: GivenOrigin },
  choice?: Choice,
): Promise<Assignment> {
  if (!choice) return job.api.spawn(thread);
  const selectors = combine((await threadOf(job, thread.thread_key))?.active_assignment, choice);
  return job.api.spawn({ ...thread, ...selectors, replace: true });
}

/** What a flag does not change stays, but a new persona or harness brings its own model, and a new place its own branch. */
function combine(current: Assignment | null | undefined, choice: Choice): Choice {
  if (!current) return choice;
  const { harness, model, effort, persona_id, repo, environment, branch } = current;
  const place = choice.repo || choice.environment ? {} : { repo, environment, branch };
  if (choice.persona_id && choice.persona_id !== persona_id) return { ...place, ...choice };
  if (choice.harness && choice.harness !== harness) return { persona_id, ...place, ...choice };
  return { harness, model, effort, persona_id, ...place, ...choice };
}
