import { selectors } from "../../../protocol/api/conversations.ts";
import { canonicalHarness } from "../../../protocol/runner/harnesses.ts";

export const MODEL_LIST_FORM = "must be a model's name, or harness=model pairs separated by commas";

/** `sonnet,codex=gpt-6.1-sol`, by harness. A model with no harness is under the empty name. Undefined if malformed. */
export function parseModelList(text: string | undefined, harnesses: string[]): Map<string, string> | undefined {
  const models = new Map<string, string>();
  for (const entry of text?.split(",") ?? []) {
    const [, name = "", model = entry.trim()] = /^\s*([\w-]+)\s*=\s*(.*?)\s*$/.exec(entry) ?? [];
    const harness = canonicalHarness(name);
    if ((harness && !harnesses.includes(harness)) || !selectors.shape.model.safeParse(model).success) return undefined;
    models.set(harness, model);
  }
  return models;
}
