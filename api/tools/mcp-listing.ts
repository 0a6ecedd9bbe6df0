import type { Tool as McpTool } from "@modelcontextprotocol/sdk/types.js";
import { z } from "zod";
import { byteLength, truncateBytes } from "../../lib/text.ts";
import { jsonObject } from "../../protocol/api/fields.ts";
import { MCP_LIMITS } from "../../protocol/mcp/requests.ts";
import { TOOL_LIMITS } from "../../protocol/tool-host/link.ts";
import { inputSchemaOf } from "../../sdk/tool-input.ts";
import { NAME_SEPARATOR } from "./manifest.ts";
import { isPlainSchema } from "./outside/plain-schema.ts";
import type { Tool } from "./tool.ts";

const SUMMARY_BYTES = 160;

/** These two stand for all the methods that are not listed. With no separator, neither name can be a method's. */
export const DISCOVER = {
  name: "discover_methods",
  input: z.object({
    tool: z.string(),
    search: z.string().max(200).optional().describe("A method's name, or words for what it should do"),
  }),
};
export const CALL = {
  name: "call_method",
  input: z.object({ tool: z.string(), method: z.string(), arguments: jsonObject.optional() }),
};

/** What a harness is shown. An outside server's methods are listed only while they are few, small and plain. */
export function listForMcp(tools: Tool[]): McpTool[] {
  const listed = tools.filter(({ outside }) => !outside).flatMap(describe);
  const unlisted: Tool[] = [];
  const room = { methods: MCP_LIMITS.allShownMethods, bytes: MCP_LIMITS.allShownBytes };
  const servers = tools.filter(({ outside }) => outside).sort((a, b) => a.methods.length - b.methods.length);
  for (const tool of servers) {
    const plain = tool.methods.length > MCP_LIMITS.shownMethods ? [] : describe(tool).filter(fitsEveryModel);
    const bytes = byteLength(JSON.stringify(plain));
    const fits = plain.length <= room.methods && bytes <= Math.min(room.bytes, MCP_LIMITS.shownBytes);
    if (!fits || plain.length === 0 || plain.length < tool.methods.length) unlisted.push(tool);
    if (!fits) continue;
    listed.push(...plain);
    room.methods -= plain.length;
    room.bytes -= bytes;
  }
  return unlisted.length === 0 ? listed : [...listed, ...standIns(unlisted)];
}

function describe({ name, description, methods, outside }: Tool): McpTool[] {
  const about = outside ? truncateBytes(description, SUMMARY_BYTES) : description;
  return methods.map((method) => ({
    name: `${name}${NAME_SEPARATOR}${method.name}`,
    description: `${method.description}\n\n${name}: ${about}`,
    inputSchema: { properties: {}, ...method.input_schema, type: "object" },
    annotations: { readOnlyHint: method.read_only },
  }));
}

function fitsEveryModel({ name, inputSchema }: McpTool): boolean {
  return name.length <= TOOL_LIMITS.nameCharacters + NAME_SEPARATOR.length && isPlainSchema(inputSchema);
}

function standIns(tools: Tool[]): McpTool[] {
  const lines = tools.map(({ name, description }) => `- ${name}: ${truncateBytes(description, SUMMARY_BYTES)}`);
  return [
    {
      name: DISCOVER.name,
      description: `Finds a tool's methods and their arguments, for ${CALL.name}. These tools have methods that are not listed:\n${lines.join("\n")}`,
      inputSchema: { ...inputSchemaOf(DISCOVER.input), type: "object" },
      annotations: { readOnlyHint: true },
    },
    {
      name: CALL.name,
      description: `Calls a method that ${DISCOVER.name} has found.`,
      inputSchema: {
        type: "object",
        properties: {
          tool: { type: "string" },
          method: { type: "string" },
          arguments: { type: "object", properties: {}, additionalProperties: true },
        },
        required: ["tool", "method"],
      },
      annotations: { readOnlyHint: false },
    },
  ];
}
