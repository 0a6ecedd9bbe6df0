import { z } from "zod";
import { identifier } from "../../protocol/api/fields.ts";
import { matchesGlob, type RequestRule, type Verdict } from "../../protocol/proxy/rules.ts";
import { hostPattern } from "../../protocol/secrets/fields.ts";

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

const HTTP_METHOD =
  /^(GET|HEAD|OPTIONS|POST|PUT|PATCH|DELETE|TRACE|QUERY|PURGE|COPY|MOVE|(UN)?LOCK|MKCOL|PROP(FIND|PATCH)|REPORT|SEARCH|POSTGRES|\*)$/i;

const name = z
  .string()
  .trim()
  .regex(/^[\w.*-]{1,128}$/, "must be a name; * stands for any text");
const oneOrMore = <Item extends z.ZodType<string>>(item: Item): z.ZodType<string[] | undefined> =>
  z.preprocess((given) => (typeof given === "string" ? [given] : given), z.array(item).min(1).max(200)).optional();

export const rule = z
  .strictObject({
    host: hostPattern.optional(),
    path: z
      .string()
      .trim()
      .max(1000)
      .regex(/^\/[^?#]*$/, "must start with / and have no query")
      .refine((path) => !/[^/]\*\*|\*\*[^/]/.test(path), "may hold ** only as a whole segment, as in /repos/**")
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
    approvers: oneOrMore(z.string().trim().pipe(identifier)),
    reason: z.string().trim().max(500).optional(),
  })
  .superRefine((given, context) => {
    const complain = (field: string, message: string): void =>
      context.addIssue({ code: "custom", path: [field], message });
    const methods = given.methods ?? given.method;
    if ([given.host, given.tool, given.workflow].filter(Boolean).length !== 1) {
      complain("host", "a rule needs exactly one of host, tool and workflow");
    }
    if (given.method && given.methods) complain("method", "give method or methods, not both");
    if (given.path && !given.host) complain("path", "is for a rule with a host");
    if (given.workflow && methods) complain("methods", "a workflow has none");
    if (given.approvers && given.action !== "ask") complain("approvers", "is for the action ask");
    const unknown = given.host && methods?.find((method) => !HTTP_METHOD.test(method));
    if (unknown) complain("methods", `${unknown} is not an HTTP method`);
  });

export function sortRules(given: z.output<typeof rule>[]): Rules {
  const rules: Rules = { requests: [], actions: [] };
  for (const { host, path, tool, workflow, method, methods = method, ...verdict } of given) {
    const named = methods?.includes("*") ? undefined : methods;
    if (host) rules.requests.push({ host, path, methods: named?.map((one) => one.toUpperCase()), ...verdict });
    else
      rules.actions.push({
        kind: tool ? "tool" : "workflow",
        name: tool ?? workflow ?? "",
        methods: named,
        ...verdict,
      });
  }
  return rules;
}

export function judgeAction(rules: ActionRule[], kind: ActionRule["kind"], name: string, method: string): Verdict {
  const matches = (pattern: string, text: string): boolean => matchesGlob(pattern.toLowerCase(), text.toLowerCase());
  const first = rules.find(
    (candidate) =>
      candidate.kind === kind &&
      matches(candidate.name, name) &&
      (candidate.methods?.some((pattern) => matches(pattern, method)) ?? true),
  );
  return first ?? { action: "allow" };
}
