// Tells the gate which requests open or merge a pull request on GitHub, whichever client sent them.
import { GITHUB_LIMITS, type Opening, opening, type PullRequestActs } from "../../protocol/api/pull-requests.ts";
import { pathReadings } from "../../protocol/proxy/patterns.ts";
import { field, parseJson, textOf } from "./decode.ts";
import type { Message, Reading } from "./reading.ts";

const OPENS = /^(?:\/api\/v3)?\/repos\/([^/]+\/[^/]+)\/pulls\/?$/;
const MERGES = /(^|\/)pulls\/[^/]+\/merge/;
const MERGING_MUTATIONS = new Set(["mergePullRequest", "enablePullRequestAutoMerge", "enqueuePullRequest"]);

export function mayOpenPullRequest({ method, path }: Message): boolean {
  return method === "POST" && OPENS.test(path);
}

export function readOpening(message: Message): Reading | undefined {
  try {
    const head = field(parseJson(textOf(message)), "head");
    return { isWrite: true, opens: openingOf({ repo: OPENS.exec(message.path)?.[1], head }) };
  } catch {
    return undefined;
  }
}

/** Empty if GitHub would refuse it too. */
export function openingOf(given: object): Opening[] {
  const { data } = opening.safeParse(given);
  return data ? [data] : [];
}

/** For a write. Undefined if it does neither. */
export function pullRequestActsOf(path: string, reading: Reading | undefined): PullRequestActs | undefined {
  const opens = reading?.opens?.slice(0, GITHUB_LIMITS.openings) ?? [];
  // A call that could not be read may be a merge.
  const byCall = reading?.acts?.some(
    (act) => act.kind === "call" || ("name" in act && MERGING_MUTATIONS.has(`${act.name}`)),
  );
  const merges = byCall || pathReadings(path).some((segments) => MERGES.test(segments.join("/")));
  return merges || opens.length > 0 ? { opens, merges } : undefined;
}
