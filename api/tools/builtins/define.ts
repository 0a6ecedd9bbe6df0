import type { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import { TOOL_LIMITS } from "../../../protocol/tool-host/link.ts";
import { checkArguments, inputSchemaOf } from "../../../sdk/tool-input.ts";
import type { Tool, ToolCall } from "../tool.ts";

interface Method<Place, Input> {
  description: string;
  input?: z.ZodType<Input>;
  readOnly?: boolean;
  run(input: Input, place: Place, call: ToolCall): Promise<unknown>;
}

interface Builtin<Place, Inputs> {
  name: string;
  description: string;
  /** Finds what the call acts on, such as its channel, or refuses it. */
  placeOf(call: ToolCall): Place | Promise<Place>;
  methods: { [Name in keyof Inputs]: Method<Place, Inputs[Name]> };
}

export function refusal(message: string): ApiError {
  return new ApiError(422, "TOOL_REFUSED", message);
}

/** A built-in tool is Bobbin's own code and acts only on its database, so it needs no tool host. */
export function defineBuiltin<Place, Inputs>(builtin: Builtin<Place, Inputs>): Tool {
  const { name, description } = builtin;
  const methods = new Map<string, Method<Place, unknown>>(Object.entries(builtin.methods));

  async function prepare(call: ToolCall): Promise<() => Promise<unknown>> {
    const method = methods.get(call.method.name);
    if (!method) throw new Error(`${name} has no method ${call.method.name}.`);
    const checked = await checkArguments(`${name}.${call.method.name}`, method.input, call.args);
    if ("problem" in checked) throw new ApiError(422, "INVALID_ARGUMENTS", checked.problem);
    const place = await builtin.placeOf(call);
    return () => method.run(checked.value, place, call);
  }

  return {
    name,
    description,
    secrets: [],
    methods: [...methods].map(([name, method]) => ({
      name,
      description: method.description,
      read_only: method.readOnly ?? false,
      timeout_seconds: TOOL_LIMITS.defaultTimeoutSeconds,
      input_schema: inputSchemaOf(method.input),
    })),
    check: async (call) => void (await prepare(call)),
    run: async (call) => (await prepare(call))(),
  };
}
