import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { describeIssues, sayRequired } from "../../lib/errors.ts";
import { type Environment, readSettings, SetupError } from "../../lib/settings.ts";
import { decodeTextFile, errorMessage } from "../../lib/text.ts";
import type { RequestRule, Verdict } from "../../protocol/proxy/rules.ts";
import { checkDeclarations, type SecretDeclaration } from "../../protocol/secrets/declarations.ts";
import { matchesHost } from "../../protocol/secrets/resolved.ts";
import { routesOf } from "../base/upstreams/settings.ts";
import { parseYaml } from "../base/yaml.ts";
import { findHidden } from "./dead-rules.ts";
import { type ActionRule, compileRule, type Rules, rule } from "./rules.ts";
import type { EgressSettings } from "./settings.ts";
import { egressSettings } from "./settings.ts";

/** An `egress.yaml`. @limit Overlays */
const MAX_FILE_BYTES = 1024 * 1024;
/** Rules in that file. @limit Overlays */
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

/** The files together with the settings. Overlays are shared between installs, so a closed host is only a warning. */
export async function loadEgress(
  overlayDirs: string[],
  env: Environment,
): Promise<EgressConfig & { settings: EgressSettings }> {
  const settings = readSettings(egressSettings, env);
  const config = await loadEgressFiles(overlayDirs);
  const open = [...settings.BOBBIN_EGRESS_ALLOW, ...routesOf(settings).map(({ host }) => host)];
  const hasDatabase = config.declarations.some(({ type }) => type === "pg_dsn");
  for (const one of config.rules.requests) {
    const isOpen = matchesHost(open, one.host) || open.some((host) => matchesHost([one.host], host));
    // A database's host needs no place on the list.
    if (isOpen || one.methods?.includes("POSTGRES") || (hasDatabase && !one.methods)) continue;
    config.warnings.push(
      `${config.sources.get(one)} matches no request, because BOBBIN_EGRESS_ALLOW leaves out ${one.host}.`,
    );
  }
  return { ...config, settings };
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
  return parseYaml(decodeTextFile(bytes, "it"), { merge: true });
}
