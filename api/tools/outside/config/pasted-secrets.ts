import type { ServerConfig } from "./server.ts";
import { fill, type Template } from "./template.ts";

const SECRET_NAME = /auth(?!or(?!iz))|token|secret|passw|credential|cookie|(^|[_-]|api)(key|pat)($|[_-])/i;
const SHORTEST = 8;

/** What looks like a credential that was written into the file itself, by the field that holds it. */
export function pastedSecrets(config: ServerConfig): { field: string; value: string }[] {
  const plain = (template: Template): string => fill(template, () => "");
  const named = (section: string, fields: Record<string, Template>): [string, string, string][] =>
    Object.entries(fields).map(([name, template]) => [`${section}.${name}`, name, plain(template)]);
  const found: [field: string, name: string, text: string][] = [];
  if ("url" in config) {
    const query = new URLSearchParams(plain(config.url).split("?")[1]);
    found.push(...named("headers", config.headers));
    for (const [name, text] of query) found.push(["url", name, text]);
  } else {
    found.push(...named("env", config.env));
    const args = config.args.map(plain);
    for (const [index, arg] of args.entries()) {
      const [, name, text = args[index + 1] ?? ""] = /^--([\w-]+)(?:=(.*))?$/s.exec(arg) ?? [];
      if (name && !text.startsWith("--")) found.push(["args", name, text]);
    }
    for (const text of [...args, ...Object.values(config.env).map(plain)]) {
      const password = /^[\w+]+:\/\/[^:/@]*:([^@/]+)@/.exec(text)?.[1];
      if (password) found.push(["a URL", "password", password]);
    }
  }
  return found.flatMap(([field, name, text]) => {
    const value = text.replace(/^(Bearer|Basic|Token) +/i, "").trim();
    return SECRET_NAME.test(name) && value.length >= SHORTEST && !/^(\.?\/|https?:)/.test(value)
      ? { field, value }
      : [];
  });
}
