import { type SecretDeclaration, secretDeclaration } from "../../../../protocol/secrets/declarations.ts";
import { type CommandConfig, templatesOf } from "./server.ts";
import { variablesOf } from "./template.ts";

/**
 * A command holds placeholders, and these say where the proxy swaps them. Its own `secrets` come first, then its `hosts`,
 * then what `shared` says of that name. Failing those, a value may go to any host, though only in a header: a path or
 * a query is often the agent's to write.
 */
export function declarationsOf(
  config: CommandConfig,
  shared: SecretDeclaration[],
): { declarations: SecretDeclaration[]; unbound: string[] } {
  const { hosts, secrets } = config;
  const declarations = [...secrets];
  const unbound: string[] = [];
  for (const { name } of variablesOf(templatesOf(config))) {
    if (declarations.some((declared) => declared.name === name)) continue;
    const known = hosts ? undefined : shared.find((declared) => declared.name === name);
    if (!hosts && !known) unbound.push(name);
    const places = hosts ? { hosts, matchPath: true, matchQuery: true } : { hosts: ["*"] };
    const own = known ?? secretDeclaration.parse({ type: "http", name, matchHeaders: ["*"], ...places });
    // Whether the command can do without it depends on its fallback.
    declarations.push({ ...own, optional: true });
  }
  return { declarations, unbound };
}
