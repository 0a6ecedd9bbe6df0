import { z } from "zod";
import { isObject } from "../../../lib/objects.ts";
import { truncateBytes } from "../../../lib/text.ts";
import { TOOL_LIMITS } from "../../../protocol/tool-host/link.ts";
import { sha256 } from "../../base/db/ids.ts";
import { NAME } from "../manifest.ts";

const NAME_CHARACTERS = 128;

/** One of a server's tools. */
export interface ServerMethod {
  name: string;
  /** What the server calls it. */
  given: string;
  description: string;
  /** The server's own word that it changes nothing. */
  readOnlyHint: boolean;
  inputSchema: Record<string, unknown>;
}

export interface ServerMethods {
  instructions?: string;
  methods: ServerMethod[];
}

const text = z.string().optional().catch(undefined);
const listing = z.object({ instructions: text, tools: z.array(z.unknown()) });
const tool = z.object({
  name: z.string().min(1).max(1000),
  title: text,
  description: text,
  inputSchema: z.unknown().optional(),
  execution: z
    .unknown()
    .refine((given) => !isObject(given) || given.taskSupport !== "required")
    .optional(),
  annotations: z
    .object({ readOnlyHint: z.literal(true) })
    .optional()
    .catch(undefined),
});

/** Reads a server's list, which is untrusted. An item with no name, or that runs only as a task, is dropped. */
export function readMethods(given: unknown): ServerMethods {
  const { instructions, tools } = listing.parse(given);
  const named = new Map(tools.flatMap((item) => tool.safeParse(item).data ?? []).map((one) => [one.name, one]));
  const plainNames = [...named.keys()].map(plainName);
  const methods = [...named.values()].map(({ name, title, description, inputSchema, annotations }): ServerMethod => {
    const plain = plainName(name);
    const isClear = plain === name || (plain !== "" && plainNames.indexOf(plain) === plainNames.lastIndexOf(plain));
    const { $schema: _, ...schema } = isObject(inputSchema) ? inputSchema : {};
    return {
      // The suffix depends on the name alone, so a rule goes on meaning the same tool when others come and go.
      name: isClear ? plain : `${plain || "tool"}_${sha256(name).slice(0, 8)}`,
      given: name,
      description: bounded(description?.trim() || title?.trim() || name),
      readOnlyHint: annotations !== undefined,
      inputSchema: { ...schema, type: "object" },
    };
  });
  return { instructions: instructions && bounded(instructions), methods };
}

/** A name that fits a URL, a shell, a rule and every model's API. */
function plainName(name: string): string {
  if (name.length <= NAME_CHARACTERS && NAME.test(name)) return name;
  const words = name.slice(0, NAME_CHARACTERS).split(/[^a-z\d]+/i);
  return words.filter(Boolean).join("_");
}

function bounded(description: string): string {
  return truncateBytes(description, TOOL_LIMITS.descriptionCharacters);
}

/** By Bobbin's name for it, or else the server's. */
export function findMethod(listed: ServerMethods | undefined, wanted: string): ServerMethod | undefined {
  return listed?.methods.find(({ name }) => name === wanted) ?? listed?.methods.find(({ given }) => given === wanted);
}
