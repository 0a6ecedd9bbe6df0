import { matchesHost } from "../secrets/resolved.ts";
import { isAboutPushes, judgeRequest, type RequestRule, rulesAddressing, type Verdict } from "./rules.ts";

/** The link version from which a proxy reads bodies. */
const READERS_SINCE = 2;
const TOO_OLD = "This sandbox is too old to tell whether the rule applies. Release the thread to get a new one.";

/**
 * A proxy of the first release sees only host, method and path, and skips a rule's other fields. So it gets no exception
 * that it would widen, and each restriction covers all the requests that it might apply to.
 */
export function rulesForProxyVersion(rules: RequestRule[], version: number): RequestRule[] {
  if (version >= READERS_SINCE) return rules;
  const widened = rules.flatMap((rule, index): RequestRule[] => {
    if (!rule.operations && !isAboutPushes(rule)) return [rule];
    if (rule.action === "allow") return [];
    const { host, methods } = rule;
    const verdict = widen(rule, rules.slice(index + 1));
    if (!rule.operations) return [{ host, methods: ["POST"], path: rule.path ?? "/**/git-receive-pack", ...verdict }];
    if (rule.path) return [{ host, methods, path: rule.path, ...verdict }];
    const graphql = { host, methods, path: "/**/graphql*", ...verdict };
    return host === "api.github.com" ? [graphql] : [graphql, { host, methods: methods ?? ["POST"], ...verdict }];
  });
  return [...forTwins(rules), ...widened];
}

/** A wider question must not take the place of a later denial, or of a question to other people. */
function widen({ host, action, approvers }: RequestRule, later: RequestRule[]): Verdict {
  const hidesAnother = later
    .filter((other) => matchesHost([other.host], host) || matchesHost([host], other.host))
    .some((other) => other.action === "deny" || (other.approvers && `${other.approvers}` !== `${approvers}`));
  return action === "ask" && !hidesAnother ? { action, approvers } : { action: "deny", reason: TOO_OLD };
}

/** It cannot tell a merge from a query, so GitHub's GraphQL gets what a body that cannot be read would. */
function forTwins(rules: RequestRule[]): RequestRule[] {
  const hosts = new Set(["api.github.com", ...rules.map(({ host }) => host)]);
  return [...hosts].flatMap((host) =>
    ["/graphql", "/api/graphql"].flatMap((path): RequestRule[] => {
      const facts = { host, methods: ["POST"], path };
      const { action, approvers, rule } = judgeRequest(rules, { ...facts, acts: [{ kind: "call" }] });
      if (!rule || action === "allow" || rulesAddressing([rule], facts).length > 0) return [];
      return [{ ...facts, ...widen({ host, action, approvers }, host.includes("*") ? rules : []) }];
    }),
  );
}
