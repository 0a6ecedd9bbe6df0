import type { Classified } from "./classify.ts";

/** Why a rule decided a request that it does not plainly name. */
export function explain({ verdict: { rule, twin, isCertain }, reading }: Classified): string | undefined {
  if (!rule) return undefined;
  if (!isCertain && reading?.problem)
    return `The rule might apply: the request cannot be read, because ${reading.problem}.`;
  if (twin) {
    const same = `It does what ${twin.method} /${twin.segments.join("/").replaceAll("?", "*")} does.`;
    return isCertain ? same : `${same} GraphQL names its target only by an id, so the rule might apply.`;
  }
  if (isCertain) return undefined;
  const isUnsure = reading?.acts?.some((act) => act.kind === "push" && act.force === undefined);
  if (rule.force !== undefined && isUnsure) {
    return "It counts as forced, because no commit pushed from this sandbox shows that it builds on the branch's present tip.";
  }
  return "The rule might apply: the names differ only in case.";
}
