import type { ScopeContext, Vault } from "../../secrets/index.ts";
import { addressText } from "../../secrets/scope.ts";
import type { Variable } from "./config/template.ts";

export interface Sources {
  /** The variables that have a value, and whose it is. */
  sources: { name: string; address: string; isSecret: boolean }[];
  missing: string[];
}

/** It reads no value, so it never waits for 1Password. */
export async function findSources(
  vault: Vault,
  variables: Variable[],
  scopeOf: (name: string) => ScopeContext,
): Promise<Sources> {
  const found: Sources = { sources: [], missing: [] };
  for (const name of new Set(variables.map((variable) => variable.name))) {
    const source = await vault.sourceOf(name, scopeOf(name));
    if (source) found.sources.push({ name, address: addressText(source.address), isSecret: source.isSecret });
    else if (variables.some((one) => one.name === name && one.fallback === undefined)) found.missing.push(name);
  }
  return found;
}
