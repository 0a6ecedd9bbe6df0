import { z } from "zod";
import { identifier } from "../../protocol/api/fields.ts";
import { asToolName } from "../../protocol/api/tools.ts";
import { matchesGlob } from "../../protocol/proxy/patterns.ts";
import type { RequestRule, Verdict } from "../../protocol/proxy/rules.ts";
import { hostPattern } from "../../protocol/secrets/fields.ts";
import { neverMatches } from "./dead-rules.ts";

/** A rule on calls of a tool's methods, or on starts of a workflow. */
export interface ActionRule extends Verdict {
  kind: "tool" | "workflow";
  name: string;
  methods?: string[];
}

export interface Rules {
  requests: RequestRule[];
  actions: ActionRule[];
}

export const HTTP_METHOD =
  /^(GET|HEAD|OPTIONS|POST|PUT|PATCH|DELETE|TRACE|QUERY|PURGE|COPY|MOVE|(UN)?LOCK|MKCOL|PROP(FIND|PATCH)|REPORT|SEARCH|POSTGRES|\*)$/i;

const FLAGS = new Map(Object.entries({ true: true, yes: true, false: false, no: false }));

const name = z
  .string()
  .trim()
  .regex(/^[\w.*-]{1,128}$/, "must be a name; * stands for any text");
const oneOrMore = <Item extends z.ZodType<string>>(item: Item): z.ZodType<string[] | undefined> =>
  z.preprocess((given) => (typeof given === "string" ? [given] : given), z.array(item).min(1).max(200)).optional();

const flag = z
  .preprocess(
    (given) => (typeof given === "string" ? (FLAGS.get(given.trim().toLowerCase()) ?? given) : given),
    z.boolean({ error: "must be true or false" }),
  )
  .optional();

const path = z
  .string()
  .trim()
  .max(1000)
  .regex(/^\/[^?#]*$/, "must start with / and have no query")
  .refine((given) => !/[^/]\*\*|\*\*[^/]/.test(given), "may hold ** only as a whole segment, as in /repos/**")
  .transform((given) => given.replace(/\*?(\{[\w-]+\}\*?)+|(?<=\/):[A-Za-z_][\w-]*/g, "*"))
  .refine(
    (given) => !/[{}<>|^\\]|\$\*|\[.*\]|\(\.[*+]\)|\/\.\+/.test(given),
    "is not a regular expression or a template. Write *, {name} or :name for a segment, and percent-encode a sign that is meant as it is",
  );

const operation = z
  .string()
  .trim()
  .regex(/^[\w.*/:-]{1,128}$/, "must be one name, such as mergePullRequest; * stands for any text")
  .refine((given) => !/^(query|mutation|subscription)$/i.test(given), "must name a field, such as mergePullRequest");

/** Refuses what git-check-ref-format(1) does, and the refs that exist only in a clone. */
const ref = z
  .string()
  .trim()
  .max(256)
  .refine(
    (given) => !/^$|[\0- \x7f~^:?[\\]|\.\.|@\{|\/\/|^[/.]|[/.]$|\/\.|\.lock$|^HEAD$|^(heads|tags|origin)\//.test(given),
    "must be a branch or a tag as the server names it, such as main, release/* or refs/tags/v*",
  );

const fields = z.strictObject({
  host: hostPattern.optional(),
  path: path.optional(),
  operation: oneOrMore(operation),
  ref: oneOrMore(ref),
  force: flag,
  delete: flag,
  effect: z
    .string()
    .trim()
    .toLowerCase()
    .pipe(z.literal("read", { error: "must be read" }))
    .optional(),
  tool: name.optional(),
  workflow: name.optional(),
  method: oneOrMore(name),
  methods: oneOrMore(name),
  action: z
    .string()
    .trim()
    .toLowerCase()
    .pipe(z.enum(["allow", "deny", "ask"], { error: "must be allow, deny or ask" })),
  approvers: oneOrMore(
    z
      .string()
      .trim()
      .regex(/^(?!#)/, 'must be a person: an id, or "@name" in quotes')
      .pipe(identifier),
  ),
  reason: z.string().trim().max(500).optional(),
});
type Fields = z.output<typeof fields>;

export const rule = fields.superRefine((given, context) => {
  const complain = (field: string, message: string): void =>
    context.addIssue({ code: "custom", path: [field], message });
  const methods = given.methods ?? given.method;
  if ([given.host, given.tool, given.workflow].filter(Boolean).length !== 1) {
    complain("host", "a rule needs exactly one of host, tool and workflow");
  }
  if (given.method && given.methods) complain("method", "give method or methods, not both");
  for (const field of ["path", "operation", "ref", "force", "delete", "effect"] as const) {
    const isMethod = field === "operation" && given.tool && !methods;
    if (given[field] !== undefined && !given.host && !isMethod) complain(field, "is for a rule with a host");
  }
  if (given.effect && given.action === "deny") complain("effect", "is for the actions allow and ask");
  const problem = given.host && neverMatches(requestRule(given));
  if (problem) complain(...problem);
  if (given.workflow && methods) complain("methods", "a workflow has none");
  if (given.approvers && given.action !== "ask") complain("approvers", "is for the action ask");
  const unknown = given.host && methods?.find((method) => !HTTP_METHOD.test(method));
  if (unknown) complain("methods", `${unknown} is not an HTTP method`);
});

export function compileRule(given: Fields): RequestRule | ActionRule {
  if (given.host) return requestRule(given);
  const { tool, workflow, action, approvers, reason } = given;
  const name = tool ? asToolName(tool) : (workflow ?? "");
  // An MCP server's tools are operations in a rule for its host, so that word serves here too.
  const methods = methodsOf({ ...given, method: given.method ?? given.operation });
  return { kind: tool ? "tool" : "workflow", name, methods, action, approvers, reason };
}

function requestRule(given: Fields): RequestRule {
  const { host = "", path, operation, ref, force, effect, action, approvers, reason } = given;
  const methods = methodsOf(given)?.map((one) => one.toUpperCase());
  const conditions = { operations: operation, refs: ref, force, delete: given.delete };
  return { host, path, methods, ...conditions, effect, action, approvers, reason };
}

function methodsOf({ method, methods = method }: Fields): string[] | undefined {
  return methods?.includes("*") ? undefined : methods;
}

export function judgeAction(
  rules: ActionRule[],
  kind: ActionRule["kind"],
  name: string,
  method: string,
  otherName = method,
): Verdict {
  const matches = (pattern: string, text: string): boolean => matchesGlob(pattern.toLowerCase(), text.toLowerCase());
  const first = rules.find(
    (candidate) =>
      candidate.kind === kind &&
      matches(candidate.name, name) &&
      (candidate.methods?.some((pattern) => matches(pattern, method) || matches(pattern, otherName)) ?? true),
  );
  return first ?? { action: "allow" };
}
