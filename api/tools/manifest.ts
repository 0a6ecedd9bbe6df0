import { z } from "zod";
import { describeIssues } from "../../lib/errors.ts";
import { byteLength, cleanJson } from "../../lib/text.ts";
import { jsonObject } from "../../protocol/api/fields.ts";
import { CALL_VERBS, type ToolMethod } from "../../protocol/api/tools.ts";
import { checkDeclarations, type SecretDeclaration } from "../../protocol/secrets/declarations.ts";
import { TOOL_LIMITS } from "../../protocol/tool-host/link.ts";
import { duration } from "../workflows/duration.ts";

/** Joins a tool's name to a method's in MCP. No name may hold it, so no two pairs give the same. */
export const NAME_SEPARATOR = "__";
export const NAME = /^[a-z\d]+([_-][a-z\d]+)*$/i;
export const NAME_RULE = "must be letters and digits, with single dashes or underscores between them";

const description = z
  .string({ error: "is required, as text" })
  .trim()
  .min(1)
  .max(TOOL_LIMITS.descriptionCharacters, `must be at most ${TOOL_LIMITS.descriptionCharacters} characters`);
export const timeout = duration
  .refine((ms) => ms >= 1000, 'must be at least "1s"; a number counts milliseconds')
  .refine((ms) => ms <= TOOL_LIMITS.maxTimeoutSeconds * 1000, `must be at most ${TOOL_LIMITS.maxTimeoutSeconds} s`)
  .optional();
/** Only what MCP clients require. If one tool's schema breaks it, they refuse the whole list of tools. */
const inputSchema = z.looseObject({
  type: z.literal("object"),
  properties: z.record(z.string(), jsonObject).optional(),
  required: z.array(z.string()).optional(),
});
const method = z.strictObject({ description, input: inputSchema, readOnly: z.boolean().default(false), timeout });
const definition = z.strictObject({
  description,
  secrets: z.unknown().optional(),
  timeout,
  methods: z.record(z.string(), method),
});

export interface Manifest {
  description: string;
  methods: ToolMethod[];
  declarations: SecretDeclaration[];
  warnings: string[];
}

export function checkToolName(name: string): void {
  if (!NAME.test(name)) throw new Error(`Its folder's name ${NAME_RULE}.`);
  if (CALL_VERBS.some((verb) => verb === name)) throw new Error(`"call ${name}" is a command. Rename its folder.`);
}

/** Reads what a tool's host said of it, which is untrusted. It throws what the author must mend. */
export function readManifest(tool: string, text: string): Manifest {
  if (byteLength(text) > TOOL_LIMITS.manifestBytes) {
    throw new Error(`Its descriptions and schemas come to over ${TOOL_LIMITS.manifestBytes} bytes.`);
  }
  const { data, error } = definition.safeParse(cleanJson(JSON.parse(text)));
  if (error) throw new Error(describeIssues(error));
  const { declarations, errors, warnings } = checkDeclarations(data.secrets);
  if (errors.length > 0) throw new Error(errors.join("; "));

  const methods = Object.entries(data.methods).map(([name, given]): ToolMethod => {
    if (!NAME.test(name)) throw new Error(`methods.${name}: its name ${NAME_RULE}`);
    if (tool.length + name.length > TOOL_LIMITS.nameCharacters) {
      throw new Error(
        `methods.${name}: its name and the tool's may have ${TOOL_LIMITS.nameCharacters} characters in all`,
      );
    }
    return {
      name,
      description: given.description,
      read_only: given.readOnly,
      timeout_seconds: (given.timeout ?? data.timeout ?? TOOL_LIMITS.defaultTimeoutSeconds * 1000) / 1000,
      input_schema: given.input,
    };
  });
  if (methods.length === 0 || methods.length > TOOL_LIMITS.methods) {
    throw new Error(`methods: there must be 1 to ${TOOL_LIMITS.methods}`);
  }
  return { description: data.description, methods, declarations, warnings };
}
