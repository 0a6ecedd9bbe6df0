import type { SecretDeclaration } from "../../../../protocol/secrets/declarations.ts";
import { declarationsOf } from "./declarations.ts";
import { pastedSecrets } from "./pasted-secrets.ts";
import type { ServerConfig } from "./server.ts";
import { fill } from "./template.ts";

/** Popular servers are pasted under these names. */
const BUILT_IN = ["files", "memory", "schedule", "slack"];
/** As READMEs write them. */
const PERSONAL_PATH = /^(~\/|\/Users\/|\/(absolute\/|full\/)?path\/to\/|[a-z]:[\\/])/i;
const LOOPBACK = /^http:\/\/(localhost|127\.[\d.]+|\[::1\])([:/]|$)/i;

/** What works, but is likely not what the operator wants. `shared` are the secrets that sandboxes have. */
export function warningsOf(name: string, config: ServerConfig, shared: SecretDeclaration[]): string[] {
  const warnings = pastedSecrets(config).map(
    ({ field }) => `${field} seems to hold a secret. Write \${NAME} there, and run "bobbin secret set NAME"`,
  );
  if ("url" in config) {
    const url = fill(config.url, () => undefined);
    if (/^http:/i.test(url) && !LOOPBACK.test(url))
      warnings.push("its url is plain HTTP, so its calls are not encrypted");
  } else {
    const args = config.args.map((arg) => fill(arg, () => undefined));
    if (args.some((arg) => /^mcp-remote(@|$)/.test(arg)))
      warnings.push("mcp-remote cannot open a browser here. Give the server's address as url instead");
    if (args.some((arg) => PERSONAL_PATH.test(arg)))
      warnings.push("it names a path that its sandbox cannot see. Put that in the overlay, and write it as ./NAME");
  }
  const unbound = "command" in config ? declarationsOf(config, shared).unbound : [];
  if (unbound.length > 0)
    warnings.push(`it may send ${unbound.join(" and ")} to any allowed host. Name its own in hosts`);
  if (BUILT_IN.includes(name)) warnings.push("it replaces the built-in tool of that name. Rename it to have both");
  return warnings;
}
