import { z } from "zod";
import { describeIssues, sayRequired } from "../../../../lib/errors.ts";
import { errorMessage } from "../../../../lib/text.ts";
import { checkDeclarations, type SecretDeclaration } from "../../../../protocol/secrets/declarations.ts";
import { byHeader, hostList, variableName } from "../../../../protocol/secrets/fields.ts";
import { TOOL_LIMITS } from "../../../../protocol/tool-host/link.ts";
import { timeout } from "../../manifest.ts";
import { inOurSpelling } from "./spellings.ts";
import { fill, parseTemplate, type Template } from "./template.ts";

/** Takes numbers and flags too, as people write them in `env`. */
const template = z
  .preprocess(
    (given) => (typeof given === "number" || typeof given === "boolean" ? String(given) : given),
    z
      .string()
      .max(100_000)
      .regex(/^[^\0]*$/, "must hold no NUL"),
  )
  .transform((text, context): Template => {
    try {
      return parseTemplate(text);
    } catch (error) {
      context.addIssue({ code: "custom", message: errorMessage(error) });
      return [];
    }
  });

const value = template.refine(
  (parts) => !/^(\w+ )?\$[A-Z][A-Z\d_]+$/.test(fill(parts, () => "")),
  `must name a secret with braces, as in \${NAME}`,
);

const url = template.superRefine((parts, context) => {
  const sample = fill(parts, () => "1");
  const complain = (message: string): void => context.addIssue({ code: "custom", message });
  if (typeof parts[0] === "object") return;
  if (!/^https?:\/\//i.test(sample) || !URL.canParse(sample)) complain("must be an http or https URL");
  else if (new URL(sample).username) complain("must hold no login. Put it in headers, as Authorization");
});

const common = {
  description: z.string().trim().min(1).max(TOOL_LIMITS.descriptionCharacters).optional(),
  timeout,
  trustReadOnlyHints: z.boolean().default(false),
};

const oauth = z.strictObject({
  clientId: z.string().min(1).max(2048).optional(),
  issuer: z
    .url({ protocol: /^https?$/ })
    .max(2048)
    .optional(),
  clientSecret: template
    .transform(([first, ...others]) => (typeof first === "object" && others.length === 0 ? first.name : ""))
    .refine(Boolean, `must name a secret, as in \${NAME}`)
    .optional(),
  scopes: z
    .preprocess(
      (given) => (typeof given === "string" ? given.trim().split(/\s+/) : given),
      z.array(z.string().regex(/^\S{1,512}$/)).max(100),
    )
    .optional(),
});

const remote = z.strictObject({
  ...common,
  /** Left out, Streamable HTTP is tried and then SSE. */
  type: z.enum(["http", "sse"], { error: "must be http or sse, for a server with a url" }).optional(),
  url,
  headers: byHeader(
    value.refine((parts) => /^[\t\x20-\x7e]*$/.test(fill(parts, () => undefined)), "must be one line of ASCII text"),
  ).default({}),
  oauth: oauth.optional(),
});

const command = z.strictObject({
  ...common,
  type: z.literal("stdio", { error: "must be stdio, for a server with a command" }).optional(),
  command: template.refine((parts) => parts.length > 0, "must name a program"),
  args: z.array(template).max(1000).default([]),
  env: z.record(variableName, value).default({}),
  hosts: hostList.optional(),
  secrets: z
    .unknown()
    .optional()
    .transform((given, context): SecretDeclaration[] => {
      const { declarations, errors } = checkDeclarations(given);
      for (const message of errors) context.addIssue({ code: "custom", message: message.replace(/^secrets:? ?/, "") });
      return declarations;
    }),
});

export type RemoteConfig = z.output<typeof remote>;
export type CommandConfig = z.output<typeof command>;
export type ServerConfig = RemoteConfig | CommandConfig;

/** Undefined for one that is turned off. It throws what the author must mend. */
export function readServer(given: unknown): ServerConfig | undefined {
  const fields = inOurSpelling(given);
  if (!fields) return undefined;
  if ("url" in fields === "command" in fields) throw new Error("needs either url or command");
  const schema = "url" in fields ? remote : command;
  const unknown = Object.keys(fields).filter((field) => !Object.hasOwn(schema.shape, field));
  if (unknown.length > 0) {
    const known = Object.keys(schema.shape).sort().join(", ");
    throw new Error(`Bobbin does not honour ${unknown.slice(0, 5).join(", ")} here. This server takes: ${known}`);
  }
  const { data, error } = schema.safeParse(fields, { error: sayRequired });
  if (error) throw new Error(describeIssues(error));
  return data;
}

export function templatesOf(config: ServerConfig): Template[] {
  if ("url" in config) return [config.url, ...Object.values(config.headers)];
  return [config.command, ...config.args, ...Object.values(config.env)];
}
