// Each editor has its own dialect of mcp.json, and people paste from all of them.
import { isObject } from "../../../../lib/objects.ts";

const FIELD_NAMES = new Map([
  ["serverUrl", "url"],
  ["httpUrl", "url"],
  ["transport", "type"],
  ["transportType", "type"],
  ["environment", "env"],
]);

const TYPES = new Map([
  ["streamablehttp", "http"],
  ["local", "stdio"],
  ["remote", undefined],
]);

const BY_RULES = "Rules in egress.yaml say which methods are allowed, denied or asked about";
const REFUSED = new Map([
  ...["autoApprove", "alwaysAllow", "trust", "tools", "includeTools", "excludeTools", "disabledTools"].map(
    (field): [string, string] => [field, BY_RULES],
  ),
  ["cwd", "A command starts in a folder of its own, in a sandbox"],
  ["envFile", `Write \${NAME} in env, and store each value with "bobbin secret set NAME"`],
  ["headersHelper", `Write \${NAME} in headers, and store each value with "bobbin secret set NAME"`],
]);

/** What asks for nothing, such as `"autoApprove": []`. */
export function isEmpty(value: unknown): boolean {
  return value === null || (typeof value === "object" && Object.keys(value).length === 0);
}

/** A server's fields under the names that Bobbin knows. Undefined if it is turned off. */
export function inOurSpelling(given: unknown): Record<string, unknown> | undefined {
  if (!isObject(given)) throw new Error("must be an object with url or command");
  const { disabled = false, enabled = true, ...others } = given;
  if (typeof disabled !== "boolean") throw new Error("disabled: must be true or false");
  if (typeof enabled !== "boolean") throw new Error("enabled: must be true or false");
  if (disabled || !enabled) return undefined;

  const fields: Record<string, unknown> = Object.create(null);
  for (const [written, value] of Object.entries(others)) {
    // An empty list of hosts must not pass for no limit.
    if ((isEmpty(value) && written !== "hosts") || (written === "tools" && JSON.stringify(value) === '["*"]')) continue;
    if (REFUSED.has(written)) throw new Error(`Bobbin does not honour ${written}. ${REFUSED.get(written)}`);
    const name = FIELD_NAMES.get(written) ?? written;
    if (name in fields && fields[name] !== value) throw new Error(`${name} is given twice, under two names`);
    fields[name] = value;
  }
  if (typeof fields.type === "string") {
    const type = fields.type.toLowerCase().replace(/[-_]/g, "");
    fields.type = TYPES.has(type) ? TYPES.get(type) : type;
  }
  // Some editors count seconds here, and others milliseconds.
  if (typeof fields.timeout === "number" && fields.timeout < 1000) fields.timeout *= 1000;
  return "command" in fields ? { ...fields, ...commandLine(fields) } : fields;
}

/** The whole line may be in `command`, as a list or as words. */
function commandLine({ command, args }: Record<string, unknown>): { command: unknown; args: unknown } {
  const isLine = typeof command === "string" && args === undefined;
  if (isLine && /\s/.test(command) && /["'|&;<>]/.test(command)) {
    throw new Error("command: is run without a shell. Name the program here, and put the rest in args");
  }
  const words = isLine ? command.trim().split(/\s+/) : command;
  const [program, ...rest] = Array.isArray(words) && args === undefined ? words : [command];
  if (typeof program === "string" && /(^|\/)(docker|podman)$/.test(program)) {
    throw new Error("command: a tool's sandbox runs no containers. Use the server's url, or its npx or uvx form");
  }
  if (program === "cmd") throw new Error(`command: the sandbox is Linux, so leave out "cmd" and "/c"`);
  return { command: program, args: args ?? rest };
}
