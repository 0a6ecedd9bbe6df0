interface Part {
  type?: string;
  text?: string;
  content?: Content;
  encrypted_content?: string;
}
type Content = string | Part[];

interface Item {
  role?: string;
  type?: string;
  content?: Content;
  output?: Content;
  tools?: OfferedTool[];
}

interface ToolSchema {
  properties?: Record<string, { type?: string }>;
}

export interface OfferedTool {
  name?: string;
  type?: string;
  namespace?: string;
  tools?: OfferedTool[];
  input_schema?: ToolSchema;
  parameters?: ToolSchema;
}

/** The fields of a Messages or Responses request that matter here. */
export interface ModelBody {
  model?: string;
  stream?: boolean;
  messages?: Item[];
  input?: string | Item[];
  tools?: OfferedTool[];
  output_config?: { format?: unknown };
  [field: string]: unknown;
}

export interface Conversation {
  text: string;
  prompt: string;
  result: string | undefined;
  results: string[];
  tools: OfferedTool[];
}

/** Harnesses add notes of their own as user text, wrapped in these tags. */
const HARNESS_NOTE =
  /^\s*<(system-reminder|environment_context|user_instructions|turn_aborted|total_tokens|available-deferred-tools|local-command-[a-z]+)[ >]/;

const partsOf = (content: Content = []): Part[] => (typeof content === "string" ? [{ text: content }] : content);

const textOf = (content?: Content): string =>
  partsOf(content)
    .map((part) => part.text ?? "")
    .join("\n");

function toolResults(item: Item): string[] {
  if (item.type?.endsWith("_call_output")) return [textOf(item.output)];
  if (item.role !== "user") return [];
  return partsOf(item.content).flatMap((part) => (part.type === "tool_result" ? textOf(part.content) : []));
}

function typedText(item: Item): string | undefined {
  // This is how Codex gives a subagent its task.
  if (item.type === "agent_message" && textOf(item.content).includes("NEW_TASK"))
    return partsOf(item.content).at(-1)?.encrypted_content;
  if (item.role !== "user") return undefined;
  return partsOf(item.content).findLast(({ text }) => text?.trim() && !HARNESS_NOTE.test(text))?.text;
}

export function readConversation(body: ModelBody): Conversation {
  const items = body.messages ?? (Array.isArray(body.input) ? body.input : [{ role: "user", content: body.input }]);
  const spokeAt = items.findLastIndex((item) => item.role === "assistant" || item.type?.endsWith("_call"));
  const askedAt = items.findLastIndex((item) => typedText(item) !== undefined);
  const prompt = typedText(items[askedAt] ?? {}) ?? "";
  const offered = [...(body.tools ?? []), ...items.flatMap((item) => item.tools ?? [])];
  return {
    text: askedAt > spokeAt ? prompt : "",
    prompt,
    result: items
      .slice(spokeAt + 1)
      .flatMap(toolResults)
      .at(-1),
    results: items.slice(askedAt + 1).flatMap(toolResults),
    tools: offered.flatMap((tool) => tool.tools?.map((inner) => ({ ...inner, namespace: tool.name })) ?? tool),
  };
}
