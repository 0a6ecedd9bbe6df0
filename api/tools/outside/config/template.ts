import { secretName } from "../../../../protocol/secrets/fields.ts";

/** `${NAME}`, or `${NAME:-fallback}`. */
export interface Variable {
  name: string;
  fallback?: string;
}

export type Template = (string | Variable)[];

const EDITORS_OWN =
  /^(workspaceFolder(Basename)?|workspaceRoot|userHome|pathSeparator|CLAUDE_(PLUGIN_ROOT|PROJECT_DIR))$/;

/** It throws what the author must mend, and quotes no more than a name, since the text may hold a pasted secret. */
export function parseTemplate(text: string): Template {
  return text.split(/\$\{([^{}]*)\}/).flatMap((part, index): Template => {
    if (index % 2) return [variableIn(part)];
    if (part.includes("${")) throw new Error("has a ${ that is not closed, or one inside another");
    return part ? [part] : [];
  });
}

function variableIn(inside: string): Variable {
  const [, name = "", fallback] = /^(?:env:(?!-))?(.*?)(?::-(.*))?$/s.exec(inside) ?? [];
  if (name.startsWith("input:")) {
    throw new Error(`cannot prompt for an input. Write \${NAME}, and store it with "bobbin secret set NAME"`);
  }
  if (EDITORS_OWN.test(name)) throw new Error(`\${${name}} is an editor's own variable, and has no value here`);
  const problem = secretName.safeParse(name).error?.issues[0]?.message;
  if (problem) throw new Error(`what is in \${…} cannot be a secret: ${problem}`);
  return fallback === undefined ? { name } : { name, fallback };
}

export function variablesOf(templates: Template[]): Variable[] {
  return templates.flat().filter((part) => typeof part !== "string");
}

/** A value is never read as a template in its turn. */
export function fill(template: Template, lookUp: (name: string) => string | undefined): string {
  return template
    .map((part) => (typeof part === "string" ? part : (lookUp(part.name) ?? part.fallback ?? "")))
    .join("");
}

export function fillEach(
  templates: Record<string, Template>,
  lookUp: (name: string) => string | undefined,
): Record<string, string> {
  return Object.fromEntries(Object.entries(templates).map(([name, template]) => [name, fill(template, lookUp)]));
}

/** The part of a URL that decides where a request goes, and the rest. */
export function splitAtPath(url: Template): { origin: Template; rest: Template } {
  for (const [index, part] of url.entries()) {
    if (typeof part !== "string") continue;
    const at = part.replace("://", ":::").search(/[/?]/);
    if (at < 0) continue;
    return { origin: [...url.slice(0, index), part.slice(0, at)], rest: [part.slice(at), ...url.slice(index + 1)] };
  }
  return { origin: url, rest: [] };
}
