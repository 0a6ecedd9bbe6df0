import { randomUUID } from "node:crypto";
import type { Output, SendEvent } from "./output.ts";

const USAGE = { input_tokens: 100, output_tokens: 10, cache_read_input_tokens: 20, cache_creation_input_tokens: 0 };

/** Anthropic's Messages protocol. */
export async function speakMessages(model: string | undefined, output: Output, send: SendEvent): Promise<object> {
  const id = randomUUID().replaceAll("-", "");
  const message = { id: `msg_${id}`, type: "message", role: "assistant", model, stop_sequence: null };
  const content: object[] = [];
  const open = (block: object): void => send("content_block_start", { index: content.length, content_block: block });
  const add = (delta: object): void => send("content_block_delta", { index: content.length, delta });
  const close = (block: object): void => {
    send("content_block_stop", { index: content.length });
    content.push(block);
  };

  send("message_start", {
    message: { ...message, content: [], stop_reason: null, usage: { ...USAGE, output_tokens: 1 } },
  });
  if (output.reasoning !== undefined) {
    open({ type: "thinking", thinking: "", signature: "" });
    add({ type: "thinking_delta", thinking: output.reasoning });
    add({ type: "signature_delta", signature: id });
    close({ type: "thinking", thinking: output.reasoning, signature: id });
  }
  if (output.deltas) {
    let whole = "";
    open({ type: "text", text: "" });
    for await (const text of output.deltas) {
      whole += text;
      add({ type: "text_delta", text });
    }
    close({ type: "text", text: whole });
  }
  if (output.call) {
    const block = { type: "tool_use", id: `toolu_${id}`, name: output.call.tool.name };
    open({ ...block, input: {} });
    add({ type: "input_json_delta", partial_json: JSON.stringify(output.call.args) });
    close({ ...block, input: output.call.args });
  }
  const stop_reason = output.stops ?? (output.call ? "tool_use" : "end_turn");
  send("message_delta", { delta: { stop_reason, stop_sequence: null }, usage: { output_tokens: USAGE.output_tokens } });
  send("message_stop", {});
  return { ...message, content, stop_reason, usage: USAGE };
}
