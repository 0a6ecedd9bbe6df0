import { OUTPUT_LIMIT } from "../failures.ts";
import { asCount, asObject, asText, type JsonObject } from "../json.ts";
import { type Ending, failed, planned, retrying, type Signal, streamed } from "../signals.ts";
import { itemCompleted, itemStarted } from "./items.ts";

/** Progress that an item later gives whole, and the housekeeping of a desktop client. */
const SILENT =
  /^((item|thread|hook|account|mcpServer|model|serverRequest|skills|remoteControl)\/|turn\/(started|completed|diff|moderation)|(config)?warning$|deprecationNotice$)/i;

const STATUS_OF_ERROR = new Map<unknown, number>([
  ["unauthorized", 401],
  ["usageLimitExceeded", 429],
  ["rateLimitExceeded", 429],
  ["serverOverloaded", 503],
  ["internalServerError", 500],
]);

/** One notification about the turn itself. */
export function normalise(message: JsonObject): Signal[] {
  const params = asObject(message.params);
  switch (message.method) {
    case "item/agentMessage/delta":
      return streamed(asText(params.delta));
    case "item/started":
      return itemStarted(asObject(params.item));
    case "item/completed":
      return itemCompleted(asObject(params.item));
    case "turn/plan/updated":
      return [{ type: "block_end" }, planned(params.plan, "step")];
    case "error": {
      const { message: text, additionalDetails } = asObject(params.error);
      const cause = asText(additionalDetails) || asText(text);
      // Codex takes the output limit for a broken stream, and calls the model again with what it had so far.
      if (OUTPUT_LIMIT.test(cause)) return [{ type: "cut_off" }];
      return params.willRetry ? [{ type: "aside" }, retrying(cause)] : [];
    }
    default:
      return SILENT.test(asText(message.method)) ? [] : [{ type: "unknown", raw: message }];
  }
}

/** One model call's tokens. Codex counts cached ones as input, and knows no prices. */
export function spentBy(call: JsonObject, model: string): Signal {
  const [read, written] = [asCount(call.cachedInputTokens), asCount(call.cacheWriteInputTokens)];
  const usage = {
    input_tokens: asCount(asCount(call.inputTokens) - read - written),
    output_tokens: asCount(call.outputTokens),
    cache_read_input_tokens: read,
    cache_creation_input_tokens: written,
    model,
  };
  return { type: "spent", usage };
}

export function endingOf({ status, error }: JsonObject): Ending {
  if (status === "completed" || status === "interrupted") return { status };
  const { message, codexErrorInfo } = asObject(error);
  // It is either a word, or an object with one key.
  const { httpStatusCode } = asObject(Object.values(asObject(codexErrorInfo))[0]);
  const text = asText(message) || "Codex failed and gave no reason.";
  return failed(text, STATUS_OF_ERROR.get(codexErrorInfo) ?? asCount(httpStatusCode));
}
