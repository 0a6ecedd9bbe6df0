import { randomUUID } from "node:crypto";
import type { Output, SendEvent, ToolCall } from "./output.ts";

const USAGE = {
  input_tokens: 120,
  input_tokens_details: { cached_tokens: 20 },
  output_tokens: 10,
  output_tokens_details: { reasoning_tokens: 0 },
  total_tokens: 130,
};

/** OpenAI's Responses protocol. */
export async function speakResponses(model: string | undefined, output: Output, emit: SendEvent): Promise<object> {
  const id = randomUUID().replaceAll("-", "");
  const response = { id: `resp_${id}`, object: "response", created_at: Math.floor(Date.now() / 1000), model };
  const items: object[] = [];
  let sequence = 0;
  const send: SendEvent = (type, data) => emit(`response.${type}`, { sequence_number: sequence++, ...data });
  const sendForItem: SendEvent = (type, data) => send(type, { output_index: items.length, ...data });
  const finish = (item: object): void => {
    sendForItem("output_item.done", { item });
    items.push(item);
  };

  send("created", { response: { ...response, status: "in_progress", output: [] } });
  if (output.reasoning !== undefined) finish(think(`rs_${id}`, output.reasoning, sendForItem));
  if (output.deltas)
    finish(
      await speak(
        { id: `msg_${id}`, phase: output.isCommentary ? "commentary" : undefined },
        output.deltas,
        sendForItem,
      ),
    );
  if (output.call) finish(call(id, output.call, sendForItem));
  const status = output.stops ? "incomplete" : "completed";
  const incomplete_details = output.stops && {
    reason: output.stops === "refusal" ? "content_filter" : "max_output_tokens",
  };
  const whole = { ...response, status, incomplete_details, output: items, usage: USAGE };
  send(status, { response: whole });
  return whole;
}

function think(id: string, text: string, send: SendEvent): object {
  const at = { item_id: id, summary_index: 0 };
  const part = { type: "summary_text", text };
  send("output_item.added", { item: { id, type: "reasoning", summary: [] } });
  send("reasoning_summary_part.added", { ...at, part: { ...part, text: "" } });
  send("reasoning_summary_text.delta", { ...at, delta: text });
  send("reasoning_summary_text.done", { ...at, text });
  send("reasoning_summary_part.done", { ...at, part });
  return { id, type: "reasoning", summary: [part] };
}

async function speak(
  { id, phase }: { id: string; phase?: string },
  deltas: AsyncIterable<string>,
  send: SendEvent,
): Promise<object> {
  const item = { id, type: "message", role: "assistant", phase };
  const at = { item_id: id, content_index: 0 };
  const part = { type: "output_text", text: "", annotations: [] };
  send("output_item.added", { item: { ...item, status: "in_progress", content: [] } });
  send("content_part.added", { ...at, part });
  let text = "";
  for await (const delta of deltas) {
    text += delta;
    send("output_text.delta", { ...at, delta });
  }
  return { ...item, status: "completed", content: [{ ...part, text }] };
}

function call(id: string, { tool, args, source }: ToolCall, send: SendEvent): object {
  const item = { id: `fc_${id}`, call_id: `call_${id}`, name: tool.name, namespace: tool.namespace };
  if (source !== undefined) {
    send("output_item.added", { item: { ...item, type: "custom_tool_call", status: "in_progress", input: "" } });
    return { ...item, type: "custom_tool_call", status: "completed", input: source };
  }
  const json = JSON.stringify(args);
  send("output_item.added", { item: { ...item, type: "function_call", status: "in_progress", arguments: "" } });
  send("function_call_arguments.delta", { item_id: item.id, delta: json });
  send("function_call_arguments.done", { item_id: item.id, arguments: json });
  return { ...item, type: "function_call", status: "completed", arguments: json };
}
