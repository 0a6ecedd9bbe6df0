import { errorMessage } from "../../../lib/text.ts";
import type { ToolDefinition, ToolMethodDefinition } from "../../../sdk/tool.ts";
import { inputSchemaOf } from "../../../sdk/tool-input.ts";

/** The definition as plain data. Only what JSON cannot carry is checked here; the API checks the rest. */
export function describeTool(tool: Partial<ToolDefinition> | undefined): object {
  if (typeof tool?.methods !== "object" || tool.methods === null) {
    throw new Error("It must have `export default defineTool({ description, methods })`.");
  }
  const methods = Object.entries(tool.methods).map(([name, method]) => [name, describeMethod(name, method)]);
  return { ...tool, methods: Object.fromEntries(methods) };
}

function describeMethod(name: string, method: ToolMethodDefinition): object {
  if (typeof method?.run !== "function") throw new Error(`methods.${name}.run: must be a function`);
  try {
    return { ...method, input: inputSchemaOf(method.input) };
  } catch (error) {
    throw new Error(`methods.${name}.input: ${errorMessage(error)}`);
  }
}
