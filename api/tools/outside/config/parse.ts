import { getNodeValue, type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { errorMessage } from "../../../../lib/text.ts";
import { asToolName, CALL_VERBS } from "../../../../protocol/api/tools.ts";
import { MCP_LIMITS } from "../../../../protocol/mcp/requests.ts";
import { NAME, NAME_RULE } from "../../manifest.ts";
import { readServer, type ServerConfig } from "./server.ts";
import { isEmpty } from "./spellings.ts";

/** A server's name. @limit MCP */
const NAME_CHARACTERS = 40;
const SECTIONS = ["mcpServers", "servers"];

/** With neither `config` nor `error`, it is turned off. */
export interface WrittenServer {
  name: string;
  config?: ServerConfig;
  error?: string;
}

/** A mistake in one server breaks only that one. It throws for a mistake in the file as a whole. */
export function parseMcpJson(text: string): WrittenServer[] {
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  if (errors[0]) throw new Error(describeSyntax(text, errors[0]));
  if (!root) return [];
  if (root.type !== "object") throw new Error('must be an object, as in { "mcpServers": { … } }');

  const servers = fieldsOf(root).flatMap(([field, node]) => {
    if (SECTIONS.includes(field) && node.type === "object")
      return fieldsOf(node).map(([name, server]): [string, Node] => [asToolName(name) || name, server]);
    if (field === "$schema" || isEmpty(getNodeValue(node))) return [];
    if (SECTIONS.includes(field)) throw new Error(`${field}: must be an object with each server under its name`);
    const hint = field === "inputs" ? `Write \${NAME} for each secret` : 'Servers go inside "mcpServers": { … }';
    throw new Error(`Bobbin does not honour ${field}. ${hint}`);
  });
  if (servers.length > MCP_LIMITS.servers) throw new Error(`has over ${MCP_LIMITS.servers} servers`);

  return [...new Map(servers)].map(([name, node]): WrittenServer => {
    try {
      if (servers.filter(([other]) => other === name).length > 1) throw new Error("is in this file twice");
      refuseRepeats(node);
      const config = readServer(getNodeValue(node));
      if (config) checkName(name);
      return { name, config };
    } catch (error) {
      return { name, error: errorMessage(error) };
    }
  });
}

function fieldsOf({ children = [] }: Node): [string, Node][] {
  return children.flatMap(({ children: [key, value] = [] }): [string, Node][] => (value ? [[key?.value, value]] : []));
}

/** JSON lets the last of two equal keys win without a word. */
function refuseRepeats(node: Node): void {
  if (node.type !== "object") return;
  const seen = new Set<string>();
  for (const [field, value] of fieldsOf(node)) {
    if (seen.has(field)) throw new Error(`${field} is given twice`);
    seen.add(field);
    refuseRepeats(value);
  }
}

function checkName(name: string): void {
  if (!NAME.test(name)) throw new Error(`its name ${NAME_RULE}`);
  if (name.length > NAME_CHARACTERS) throw new Error(`its name may have ${NAME_CHARACTERS} characters`);
  if (CALL_VERBS.some((verb) => verb === name)) throw new Error(`"call ${name}" is a command, so choose another name`);
}

function describeSyntax(text: string, { error, offset }: ParseError): string {
  const lines = text.slice(0, offset).split("\n");
  const problem = printParseErrorCode(error).replace(/(?<=.)[A-Z]/g, " $&");
  return `line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}: ${problem.toLowerCase()}${hintFor(text, offset)}`;
}

function hintFor(text: string, offset: number): string {
  const sign = text[offset] ?? "";
  if (sign === "`") return " (remove the ``` lines around the text)";
  if ("“”‘’'".includes(sign) && sign) return ' (JSON takes only straight double quotes: ")';
  if (sign === "\u00A0") return " (that is a no-break space, which JSON does not take as a space)";
  return /^\s*"/.test(text) ? " (put { and } around the text)" : "";
}
