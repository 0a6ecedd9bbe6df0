import { z } from "zod";
import { describeIssues } from "../../lib/errors.ts";
import { isObject } from "../../lib/objects.ts";
import { SetupError } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import { effort } from "../../protocol/api/effort.ts";
import { asToolName } from "../../protocol/api/tools.ts";
import { parseYaml } from "../base/yaml.ts";

const text = z.string().trim().min(1).nullish();
const personaFields = z.strictObject({
  /** A label. Callers choose a persona by its folder's name. */
  name: text,
  description: text,
  harness: text,
  model: text,
  effort: effort.nullish(),
  repo: text,
  /** The only tools that the persona's agent may call. Without it, all. */
  tools: z.preprocess(splitAtCommas, z.array(z.string().transform(asToolName)).nullish()),
});

export type Persona = z.infer<typeof personaFields> & { id: string; prompt: string };

/** A persona's file is its prompt, after optional YAML front matter. */
export function parsePersona(id: string, source: string, path: string): Persona {
  if (!/^[a-z][a-z\d_-]{0,63}$/.test(id)) {
    throw new SetupError(
      `${path}: a persona's folder must be named with a letter, then up to 63 letters, digits, - or _.`,
    );
  }
  // Read as a prompt, such a file would lose its fields, and with them its list of tools.
  if (/^\s*```.*\n\s*---/.test(source)) throw new SetupError(`${path}: remove the \`\`\` lines around its text.`);
  const match = /^\s*---[^\S\n]*\n(.*?)^---[^\S\n]*$(.*)/ms.exec(source);
  const [, frontMatter = "", prompt = source] = match?.index === 0 ? match : [];
  if (!match && /^\s*---[^\S\n]*\n/.test(source))
    throw new SetupError(`${path}: the front matter has no closing --- line.`);
  let given: unknown;
  try {
    // Text copied from a web page has no-break spaces. The added line stands for ---, so errors count the file's lines.
    given = parseYaml(`\n${frontMatter.replaceAll("\u00A0", " ")}`) ?? {};
  } catch (error) {
    throw new SetupError(`${path}: ${errorMessage(error)}`);
  }
  const fields = personaFields.safeParse(lowerCaseKeys(given));
  if (!fields.success) throw new SetupError(`${path}: ${describeIssues(fields.error)}`);
  return { ...fields.data, id, prompt: prompt.trim() };
}

function splitAtCommas(value: unknown): unknown {
  return typeof value === "string" ? value.split(",").flatMap((name) => name.trim() || []) : value;
}

function lowerCaseKeys(value: unknown): unknown {
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key.toLowerCase(), item]));
}
