import { parse, type SchemaOptions } from "yaml";
import { errorMessage } from "../../lib/text.ts";

type Reviver = (key: unknown, value: unknown) => unknown;

/** Reads one of the team's YAML files. Its error is one line, with a hint for the usual slips. */
export function parseYaml(text: string, options: SchemaOptions = {}, reviver?: Reviver): unknown {
  try {
    const quiet = { ...options, logLevel: "error" } as const;
    return reviver ? parse(text, reviver, quiet) : parse(text, quiet);
  } catch (cause) {
    const [problem = ""] = errorMessage(cause).split(/:?\n/);
    throw new Error(problem + hintFor(problem, text), { cause });
  }
}

function hintFor(problem: string, text: string): string {
  if (/alias/i.test(problem)) return " (put a value that starts with * in quotes)";
  if (problem.includes("character @")) return " (put a value that starts with @ in quotes)";
  if (problem.includes("character `") || text.trimStart().startsWith("```"))
    return " (remove the ``` lines around the text)";
  const pasted = text.split("\n").findIndex((line) => line.includes("\u00A0"));
  return pasted < 0 ? "" : ` (line ${pasted + 1} has a no-break space, which YAML does not take as a space)`;
}
