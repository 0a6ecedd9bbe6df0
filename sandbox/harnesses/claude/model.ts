import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { HarnessOptions } from "../harness.ts";
import { asObject, asText, type JsonObject, parseObject } from "../json.ts";

/**
 * The model to name. A resumed conversation would keep its last one, even if that is gone, so it is always given what
 * a new one would choose, in Claude Code's own order.
 */
export function modelOf({ model, resumeId, settings = {}, env, cwd, home }: HarnessOptions): string | null {
  if (model || !resumeId) return model;
  const files = [
    join(cwd, ".claude/settings.local.json"),
    join(cwd, ".claude/settings.json"),
    join(home, ".claude/settings.json"),
  ];
  const layers = [settings, ...files.map(settingsIn)];
  const choices = [
    ...layers.map((layer) => asObject(layer.env).ANTHROPIC_MODEL),
    env.ANTHROPIC_MODEL,
    ...layers.map((layer) => layer.model),
  ];
  return choices.map(asText).find(Boolean) ?? "default";
}

function settingsIn(path: string): JsonObject {
  try {
    return parseObject(readFileSync(path, "utf8")) ?? {};
  } catch {
    return {};
  }
}
