import { matchesHost } from "../secrets/resolved.ts";
import { fitsTwin, isGitHub, type Twin, twinsOf } from "./github-twins.ts";
import { matchesGlob, matchesPath, pathReadings } from "./patterns.ts";

export type RuleAction = "allow" | "ask" | "deny";

export interface Verdict {
  action: RuleAction;
  approvers?: string[];
  /** Told to the agent with a denial. */
  reason?: string;
}

export interface RequestRule extends Verdict {
  host: string;
  methods?: string[];
  path?: string;
  operations?: string[];
  refs?: string[];
  force?: boolean;
  delete?: boolean;
  effect?: "read";
}

/** One thing that a request does, as a reader found it. A field that is left out could not be read. */
export type Act =
  | { kind: "push"; ref?: string; force?: boolean; delete?: boolean }
  /** `mcp` is a message other than a tool's call, named by its method. `call` is in a protocol that is not known. */
  | { kind: "query" | "mutation" | "tool" | "mcp" | "call"; name?: string };

export interface RequestFacts {
  host: string;
  /** The method, then any that an override header names. */
  methods: string[];
  /** Without the query. */
  path: string;
  acts?: Act[];
}

export interface Judgement extends Verdict {
  /** The rule that decided, if any did. */
  rule?: RequestRule;
  /** False if the rule only might apply. */
  isCertain?: boolean;
  /** The REST request as which a GraphQL mutation met the rule. */
  twin?: Twin;
  /** Whether rules declare all of the request a read. */
  isRead?: boolean;
}

export type Fit = "yes" | "maybe" | "no";

const STRICTNESS: RuleAction[] = ["allow", "ask", "deny"];
const NO_COMMON_APPROVER =
  "It meets several rules that have no approver in common. Send one action at a time, in a form that names its target.";

/**
 * The first rule that matches decides, for each thing that the request does. The strictest of those decisions holds, as
 * it does where servers would read the request differently, or where a part of it could not be read.
 */
export function judgeRequest(rules: RequestRule[], { host, methods, path, acts }: RequestFacts): Judgement {
  const ofHost = rules.filter((rule) => matchesHost([rule.host], host));
  if (ofHost.length === 0) return { action: "allow" };
  const met = new Map<RequestRule, Judgement>();
  let isRead = true;
  for (const segments of pathReadings(path)) {
    for (const method of methods) {
      const addressed = ofHost.filter((rule) => addresses(rule, method, segments));
      for (const act of acts?.length ? acts : [undefined]) {
        const direct = walk(addressed, (rule) => fitsAct(rule, act));
        isRead &&= direct.at(-1)?.isCertain === true && direct.every(({ rule }) => declaresRead(rule, act));
        for (const one of [...direct, ...asTwins(ofHost, addressed, host, segments, act)]) {
          if (!met.get(one.rule)?.isCertain) met.set(one.rule, one);
        }
      }
    }
  }
  return { ...strictest([...met.values()]), isRead };
}

export function denialMessage(what: string, { reason }: Verdict): string {
  return `A rule in egress.yaml denies ${what}.${reason ? ` ${reason}` : ""}`;
}

export function isAboutPushes(rule: Pick<RequestRule, "refs" | "force" | "delete">): boolean {
  return rule.refs !== undefined || rule.force !== undefined || rule.delete !== undefined;
}

/** The rules whose host, method and path cover a request, whatever its body holds. */
export function rulesAddressing(rules: RequestRule[], { host, methods, path }: RequestFacts): RequestRule[] {
  const ofHost = rules.filter((rule) => matchesHost([rule.host], host));
  const readings = ofHost.length > 0 ? pathReadings(path) : [];
  return ofHost.filter((rule) => methods.some((method) => readings.some((one) => addresses(rule, method, one))));
}

/** Servers answer HEAD by running their GET. */
export function coversMethod({ methods }: Pick<RequestRule, "methods">, method: string): boolean {
  return !methods || methods.includes(method) || (method === "HEAD" && methods.includes("GET"));
}

function addresses(rule: RequestRule, method: string, segments: string[]): boolean {
  return coversMethod(rule, method) && (!rule.path || matchesPath(rule.path, segments));
}

type Met = Judgement & { rule: RequestRule };

/** Every rule that might be the first to match. */
function walk(rules: RequestRule[], fitOf: (rule: RequestRule) => Fit): Met[] {
  const met: Met[] = [];
  for (const rule of rules) {
    const fit = fitOf(rule);
    if (fit === "no") continue;
    met.push({ action: rule.action, approvers: rule.approvers, reason: rule.reason, rule, isCertain: fit === "yes" });
    if (fit === "yes") break;
  }
  return met;
}

function fitsAct(rule: RequestRule, act: Act | undefined): Fit {
  if (rule.operations) {
    if (!act || act.kind === "push") return "no";
    // `*` is every tool, and not the handshake without which a server cannot be used at all.
    const patterns = act.kind === "mcp" ? rule.operations.filter((one) => !one.startsWith("*")) : rule.operations;
    return fitsName(patterns, act.name === undefined ? undefined : [act.name]);
  }
  if (!isAboutPushes(rule)) return "yes";
  if (act?.kind !== "push") return "no";
  const names = act.ref === undefined ? undefined : [act.ref, act.ref.replace(/^refs\/(heads|tags)\//, "")];
  const fits = [
    rule.refs ? fitsName(rule.refs, names) : "yes",
    fitsFlag(rule.force, act.force),
    fitsFlag(rule.delete, act.delete),
  ];
  return fits.includes("no") ? "no" : fits.includes("maybe") ? "maybe" : "yes";
}

/** Some servers ignore case, so a name that differs only in that might match. */
function fitsName(patterns: string[], names: string[] | undefined): Fit {
  if (!names) return "maybe";
  const matches = (spell: (text: string) => string): boolean =>
    patterns.some((pattern) => names.some((name) => matchesGlob(spell(pattern), spell(name))));
  return matches(String) ? "yes" : matches((text) => text.toLowerCase()) ? "maybe" : "no";
}

function fitsFlag(wanted: boolean | undefined, given: boolean | undefined): Fit {
  if (wanted === undefined || wanted === given) return "yes";
  return given === undefined ? "maybe" : "no";
}

/** What is known to write stays a write, unless the rule names it. */
function declaresRead(rule: RequestRule, act: Act | undefined): boolean {
  return rule.effect === "read" && act?.kind !== "push" && (act?.kind !== "mutation" || rule.operations !== undefined);
}

/** The rules that a mutation would meet as a REST request. They can only make the decision stricter. */
function asTwins(rules: RequestRule[], addressed: RequestRule[], host: string, segments: string[], act?: Act): Met[] {
  if (act?.kind !== "mutation" && act?.kind !== "call") return [];
  return twinsOf(act.name, segments).flatMap((twin) => {
    const fitOf = (rule: RequestRule): Fit => {
      if (rule.operations) return addressed.includes(rule) ? fitsAct(rule, act) : "no";
      return isAboutPushes(rule) || !coversMethod(rule, twin.method) ? "no" : fitsTwin(rule.path, twin);
    };
    return walk(rules, fitOf)
      .filter(({ rule }) => rule.action !== "allow" && !addressed.includes(rule) && isGitHub(host, rule.path))
      .map((met) => ({ ...met, twin, isCertain: met.isCertain && act.name !== undefined }));
  });
}

export function strictest(met: Judgement[]): Judgement {
  const action = STRICTNESS.findLast((one) => met.some((judgement) => judgement.action === one)) ?? "allow";
  const equals = met.filter((one) => one.action === action && (action !== "allow" || one.isCertain));
  const named = equals.filter(({ approvers }) => approvers);
  const [first = equals.find(({ isCertain }) => isCertain) ?? equals[0] ?? { action }] = named;
  if (named.length < 2) return first;
  // One person's yes must not carry along what only another may approve.
  const approvers = first.approvers?.filter((id) => named.every((other) => other.approvers?.includes(id)));
  if (approvers?.length) return { ...first, approvers };
  return { ...first, action: "deny", approvers: undefined, reason: NO_COMMON_APPROVER };
}
