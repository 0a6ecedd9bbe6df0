import { z } from "zod";
import { describeIssues } from "../lib/errors.ts";

const SHOWN_SCHEMA_CHARACTERS = 2000;

/** An unknown argument is refused unless the schema says otherwise: a misspelt option must not pass for an absent one. */
function strictly(input: z.ZodType = z.object({})): z.ZodType {
  return input instanceof z.ZodObject && !input.def.catchall
    ? input.clone({ ...input.def, catchall: z.never() })
    : input;
}

/** The JSON Schema of what a caller sends. */
export function inputSchemaOf(input: z.ZodType | undefined): Record<string, unknown> {
  if (input !== undefined && !(input instanceof z.ZodType))
    throw new Error("must be a z.object(…), with the z of bobbin/sdk");
  const { $schema: _, ...schema } = z.toJSONSchema(strictly(input), { io: "input", unrepresentable: "any" });
  if (schema.type !== "object") throw new Error("must be a z.object(…), since arguments are named");
  return schema;
}

/** A problem names each argument at fault and then shows the schema, so that a model can mend its call. */
export async function checkArguments(
  label: string,
  input: z.ZodType | undefined,
  args: unknown,
): Promise<{ value: unknown } | { problem: string }> {
  const parsed = await strictly(input).safeParseAsync(args, {
    error: (issue) => (issue.code === "invalid_type" && issue.input === undefined ? "is required" : undefined),
  });
  if (parsed.success) return { value: parsed.data };
  const schema = JSON.stringify(inputSchemaOf(input));
  const help = schema.length <= SHOWN_SCHEMA_CHARACTERS ? ` It takes: ${schema}` : "";
  return { problem: `Wrong arguments for ${label}: ${describeIssues(parsed.error)}.${help}` };
}
