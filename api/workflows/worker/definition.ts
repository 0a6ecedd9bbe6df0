import { z } from "zod";
import { describeIssues } from "../../../lib/errors.ts";
import { effects } from "../../../protocol/api/conversations.ts";
import { effort } from "../../../protocol/api/effort.ts";
import { identifier } from "../../../protocol/api/fields.ts";
import { WEBHOOK_SENDERS, workflowName } from "../../../protocol/api/workflows.ts";
import { secretName } from "../../../protocol/secrets/fields.ts";
import type { Handler } from "../replay/context.ts";
import { checked } from "../replay/values.ts";

const basics = z.strictObject({
  name: workflowName.optional(),
  description: z.string().max(2000).optional(),
  allowAgents: z.boolean().default(false),
  cron: z.string().optional(),
  timezone: z.string().optional(),
  interval: z.union([z.string(), z.number()]).optional(),
  webhook: z
    .strictObject({
      sender: z.enum(WEBHOOK_SENDERS, { error: `must be one of ${WEBHOOK_SENDERS.join(", ")}` }),
      secret: secretName,
      events: z.array(identifier).min(1).max(200).optional(),
    })
    .optional(),
});

const withHandler = basics.extend({
  input: z
    .custom<z.ZodType>((schema) => typeof (schema as z.ZodType)?.safeParse === "function", "must be a zod schema")
    .optional(),
  run: z.custom<Handler["run"]>((run) => typeof run === "function", "give a run function, or prompt and slackChannel"),
});

const promptFields = z.object({
  prompt: z.string().regex(/\S/, "must not be blank"),
  slackChannel: identifier,
  harness: identifier.optional(),
  model: identifier.optional(),
  effort: effort.optional(),
  persona: identifier.optional(),
  repo: z.string().optional(),
  effects: effects.optional(),
  environment: z.string().optional(),
  branch: z.string().optional(),
});
export type PromptFields = z.infer<typeof promptFields>;

/** All that the API needs to know of a workflow's file. */
export interface Description extends z.output<typeof basics> {
  inputSchema?: Record<string, unknown>;
  /** Set when it has no handler. */
  promptFields?: PromptFields;
}

export function readDefinition(exported: unknown): { description: Description; handler?: Handler } {
  if (typeof exported !== "object" || exported === null) {
    throw new Error("It has no `export default defineWorkflow({…})`. If it is a helper, start its name with _.");
  }
  if ("prompt" in exported && !("run" in exported)) {
    const fields = checked(basics.extend(promptFields.shape), exported, "defineWorkflow");
    return { description: { ...basics.strip().parse(fields), promptFields: promptFields.parse(fields) } };
  }
  const { input, run, ...description } = checked(withHandler, exported, "defineWorkflow");
  return { description: { ...description, inputSchema: input && jsonSchemaOf(input) }, handler: { input, run } };
}

export function jsonSchemaOf(schema: z.ZodType): Record<string, unknown> {
  // An overlay may bring a zod of its own that has no such method.
  return { ...schema.toJSONSchema?.({ io: "input", unrepresentable: "any" }) };
}

export function inputProblem({ input: schema }: Handler, input: string): string | null {
  const parsed = schema?.safeParse(JSON.parse(input));
  return parsed?.error ? describeIssues(parsed.error) : null;
}
