import type { z } from "zod";
import type { SecretDeclarationInput } from "../protocol/secrets/declarations.ts";
import type { Duration } from "./workflow-context.ts";

export interface ToolMethodDefinition<Input = unknown> {
  /** A model chooses the method by this, so say what it does and when to use it. */
  description: string;
  /** A `z.object(…)`. Without it, the method takes no arguments. */
  input?: z.ZodType<Input>;
  /** It changes nothing, so it is safe to repeat and may run in a read-only turn. */
  readOnly?: boolean;
  /** Replaces the tool's. */
  timeout?: Duration;
  /** Returns anything that JSON can hold. The message of what it throws is shown to the caller. */
  run(input: Input): unknown;
}

export interface ToolDefinition<Inputs = Record<string, unknown>> {
  description: string;
  /** What the proxy adds to this tool's requests, and to no others. */
  secrets?: SecretDeclarationInput[];
  /** For each call. The default is two minutes. */
  timeout?: Duration;
  methods: { [Name in keyof Inputs]: ToolMethodDefinition<Inputs[Name]> };
}

/** The default export of `tools/<name>/tool.ts`. It is checked when the file loads. */
export function defineTool<Inputs>(definition: ToolDefinition<Inputs>): ToolDefinition<Inputs> {
  return definition;
}
