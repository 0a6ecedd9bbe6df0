import type { Usage } from "../../../protocol/api/harness-events.ts";
import { asCost, asCount, asObject, asText, type JsonObject } from "../json.ts";
import { addUsage, countsIn, NO_USAGE } from "../usage.ts";

/** Unlike `total_cost_usd`, which runs on across turns and resumes, this covers one result, subagents included. */
function ofResult(result: JsonObject): Usage[] {
  return Object.entries(asObject(result.model_usage_since_last_result)).map(([model, value]) => {
    const used = asObject(value);
    return {
      input_tokens: asCount(used.inputTokens),
      output_tokens: asCount(used.outputTokens),
      cache_read_input_tokens: asCount(used.cacheReadInputTokens),
      cache_creation_input_tokens: asCount(used.cacheCreationInputTokens),
      model,
      cost_usd: asCost(used.costUSD),
    };
  });
}

/** A subagent's calls are not streamed, and show only as its messages. */
export function endsModelCall({ type, event, parent_tool_use_id }: JsonObject): boolean {
  return parent_tool_use_id ? type === "assistant" : asObject(event).type === "message_stop";
}

/** A turn's use. Model calls are counted as they stream, until a result gives the exact figures and the cost. */
export class UsageMeter {
  readonly #calls = new Map<string, Partial<Usage>>();
  #settled = NO_USAGE;
  #unsettledCost: number | null = null;
  #streaming: Partial<Usage> | undefined;

  /** Returns the new total, if this message gives one worth reporting. */
  read(message: JsonObject): Usage | undefined {
    const event = asObject(message.event);
    if (event.type === "message_start") {
      this.#streaming = this.#count(asObject(event.message));
      return undefined;
    }
    if (event.type === "message_delta" && this.#streaming) {
      this.#streaming.output_tokens = asCount(asObject(event.usage).output_tokens);
    } else if (message.type === "assistant" && message.parent_tool_use_id) this.#count(asObject(message.message));
    else if (message.type === "result") this.#settle(ofResult(message));
    else return undefined;
    return this.#total();
  }

  /** The total, given what the calls since the last result have cost. */
  withCost(dollars: number): Usage {
    this.#unsettledCost = dollars;
    return this.#total();
  }

  #total(): Usage {
    return [...this.#calls.values(), { cost_usd: this.#unsettledCost }].reduce(addUsage, this.#settled);
  }

  #count(call: JsonObject): Partial<Usage> {
    const usage = { ...countsIn(call.usage), model: asText(call.model) };
    this.#calls.set(asText(call.id), usage);
    return usage;
  }

  #settle(exact: Partial<Usage>[]): void {
    const streamed = [...this.#calls.values()];
    // The turn is named for the model that answered, not for a smaller one that helped.
    const named = addUsage(this.#settled, { model: streamed[0]?.model });
    this.#settled = (exact.length > 0 ? exact : [...streamed, { cost_usd: this.#unsettledCost }]).reduce(
      addUsage,
      named,
    );
    this.#calls.clear();
    this.#unsettledCost = null;
  }
}
