import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { parse } from "yaml";
import { z } from "zod";
import { describeIssues, sayRequired } from "../../lib/errors.ts";
import { SetupError } from "../../lib/settings.ts";
import { decodeTextFile, errorMessage } from "../../lib/text.ts";
import type { RequestRule, Verdict } from "../../protocol/proxy/rules.ts";
import { checkDeclarations, type SecretDeclaration } from "../../protocol/secrets/declarations.ts";
import { findHidden } from "./dead-rules.ts";
import { type ActionRule, compileRule, type Rules, rule } from "./rules.ts";

const MAX_FILE_BYTES = 1024 * 1024;
const MAX_RULES = 1000;
/** A file under the other spelling must not be passed over, with its rules unenforced. */
const FILE_NAMES = ["egress.yaml", "egress.yml"];

const egressFile = z.strictObject(
  { secrets: z.unknown().optional(), rules: z.array(rule).max(MAX_RULES).nullish() },
  { error: ({ code }) => (code === "invalid_type" ? "must be a mapping with secrets and rules" : undefined) },
);

export interface EgressConfig {
  declarations: SecretDeclaration[];
  rules: Rules;
  /** Where each rule was written. */
  sources: Map<Verdict, string>;
  warnings: string[];
}

/** A later overlay wins: its secret replaces one of the same name, and its rules are tried first. */
export async function loadEgressFiles(overlayDirs: string[]): Promise<EgressConfig> {
  const declarations = new Map<string, SecretDeclaration>();
  const rules: (RequestRule | ActionRule)[] = [];
  const sources = new Map<Verdict, string>();
  const warnings: string[] = [];
  for (const path of overlayDirs.flatMap((folder) => FILE_NAMES.map((name) => join(folder, name)))) {
    try {
      const file = egressFile.safeParse((await readYaml(path)) ?? {}, { error: sayRequired });
      if (!file.success) throw new Error(describeIssues(file.error));
      const secrets = checkDeclarations(file.data.secrets);
      if (secrets.errors.length > 0) throw new Error(secrets.errors.slice(0, 5).join("; "));
      for (const declaration of secrets.declarations) declarations.set(declaration.name, declaration);
      const own = (file.data.rules ?? []).map(compileRule);
      const hidden = findHidden(own);
      const mistake = hidden.find(({ isHarmless }) => !isHarmless);
      if (mistake) throw new Error(mistake.message);
      for (const [index, one] of own.entries()) sources.set(one, `${path}: rules[${index}]`);
      rules.unshift(...own);
      warnings.push(
        ...[...secrets.warnings, ...hidden.map(({ message }) => message)].map((warning) => `${path}: ${warning}`),
      );
    } catch (cause) {
      throw new SetupError(`${path}: ${errorMessage(cause)}`, { cause });
    }
  }
  const [requests, actions] = [rules.filter((one) => "host" in one), rules.filter((one) => "kind" in one)];
  return { declarations: [...declarations.values()], rules: { requests, actions }, sources, warnings };
}

async function readYaml(path: string): Promise<unknown> {
  const bytes = await readFile(path).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== "ENOENT") throw error;
  });
  if (!bytes) return undefined;
  if (bytes.length > MAX_FILE_BYTES) throw new Error(`is over the limit of ${MAX_FILE_BYTES} bytes`);
  const text = decodeTextFile(bytes, "it");
  try {
    return parse(text, { merge: true, logLevel: "error" });
  } catch (error) {
    const [problem = ""] = errorMessage(error).split(/:?\n/);
    throw new Error(problem + hintFor(problem, text));
  }
}

function hintFor(problem: string, text: string): string {
  if (/alias/i.test(problem)) return " (put a value that starts with * in quotes)";
  if (problem.includes("character @")) return " (put a value that starts with @ in quotes)";
  const pasted = text.split("\n").findIndex((line) => line.includes("\u00A0"));
  return pasted < 0 ? "" : ` (line ${pasted + 1} has a no-break space, which YAML does not take as a space)`;
}
