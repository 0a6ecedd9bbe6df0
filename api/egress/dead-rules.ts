// Finds rules that can never decide anything, and so would give a safety that is not there.
import { matchesGlob, matchesPath, segmentsOf } from "../../protocol/proxy/patterns.ts";
import { coversMethod, isAboutPushes, type RequestRule, type Verdict } from "../../protocol/proxy/rules.ts";
import { matchesHost } from "../../protocol/secrets/resolved.ts";

type AnyRule = RequestRule | (Verdict & { kind: string; name: string; methods?: string[] });

/** The field that keeps a rule from matching any request, and why. */
export function neverMatches(rule: RequestRule): [field: string, why: string] | undefined {
  const { host, path, operations } = rule;
  const last = path === undefined ? "**" : (segmentsOf(path).at(-1) ?? "");
  if (rule.effect && rule.methods?.includes("POSTGRES"))
    return ["effect", "is not for Postgres. Give its secret readOnly"];
  if (operations && !["GET", "POST"].some((method) => coversMethod(rule, method))) {
    return ["methods", "must include POST, which is how an operation is sent"];
  }
  if (operations && host === "github.com") return ["host", "must be api.github.com, where GitHub takes GraphQL"];
  if (operations && host === "api.github.com" && path && !matchesPath(path, ["graphql"])) {
    return ["path", "must be /graphql or left out, since a REST request has no operation"];
  }
  if (!isAboutPushes(rule)) return undefined;
  if (operations) return ["operation", "cannot go with ref, force or delete, which are for a push"];
  if (rule.effect) return ["effect", "cannot make a push a read"];
  if (rule.force && rule.delete)
    return ["force", "cannot go with delete, since no push of a ref is both. Write two rules"];
  if (host === "api.github.com") return ["host", "must be github.com, where GitHub takes pushes"];
  if (!coversMethod(rule, "POST")) return ["methods", "must include POST, which is how a push is sent"];
  if (!matchesGlob(last, "git-receive-pack")) return ["path", "must cover a push's path, as /acme/app*/** does"];
  return undefined;
}

/** The rules of one file that an earlier one always comes before. One that says the same as that is harmless. */
export function findHidden(rules: AnyRule[]): { message: string; isHarmless: boolean }[] {
  const outcome = (rule: AnyRule): string =>
    JSON.stringify([rule.action, rule.approvers, "effect" in rule && rule.effect]);
  return rules.flatMap((rule, index) => {
    const earlier = rules.slice(0, index).find((other) => covers(other, rule));
    if (!earlier) return [];
    const message = `rules[${index}] can never match, because rules[${rules.indexOf(earlier)}] takes all that it would. Move it up, or remove it.`;
    return [{ message, isHarmless: outcome(earlier) === outcome(rule) }];
  });
}

/** A pattern covers another if it matches that one's text, wildcards and all. */
function covers(wide: AnyRule, narrow: AnyRule): boolean {
  if ("kind" in wide || "kind" in narrow) {
    if (!("kind" in wide && "kind" in narrow) || wide.kind !== narrow.kind) return false;
    const lower = (names?: string[]): string[] | undefined => names?.map((name) => name.toLowerCase());
    return (
      coversNames(lower([wide.name]), lower([narrow.name])) && coversNames(lower(wide.methods), lower(narrow.methods))
    );
  }
  // `*` does not stand for MCP's own messages, which are spelt with a slash or are one of these.
  const namesMcp = narrow.operations?.some((name) => /\/|^(initialize|ping|response)$/.test(name));
  return (
    (wide.host === narrow.host || matchesHost([wide.host], narrow.host)) &&
    (!wide.methods || (narrow.methods?.every((method) => coversMethod(wide, method)) ?? false)) &&
    coversNames(
      wide.operations?.filter((name) => !namesMcp || !name.startsWith("*")),
      narrow.operations,
    ) &&
    coversNames(wide.refs, narrow.refs) &&
    (wide.force === undefined || wide.force === narrow.force) &&
    (wide.delete === undefined || wide.delete === narrow.delete) &&
    matchesPath(
      wide.path ?? "/**",
      segmentsOf(narrow.path ?? "/**"),
      (one, other) => other !== "**" && matchesGlob(one, other),
    )
  );
}

function coversNames(wide: string[] | undefined, narrow: string[] | undefined): boolean {
  return !wide || (narrow?.every((name) => wide.some((pattern) => matchesGlob(pattern, name))) ?? false);
}
