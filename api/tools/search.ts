import { byteLength } from "../../lib/text.ts";
import type { ToolDetail, ToolMethod } from "../../protocol/api/tools.ts";
import { TOOL_LIMITS } from "../../protocol/tool-host/link.ts";
import type { Tool } from "./tool.ts";

const NAMED_IN_ERRORS = 40;
/** For the methods shown in full, and again for the names of the others. */
const SHOWN_BYTES = TOOL_LIMITS.inlineResultBytes / 2.5;

/** Those that hold any of the words, the best first. */
function search(methods: ToolMethod[], words: string): ToolMethod[] {
  const exact = methods.filter(({ name }) => name === words.trim());
  const wanted = words.toLowerCase().match(/[\p{L}\d]+/gu) ?? [];
  if (exact.length > 0 || wanted.length === 0) return exact.length > 0 ? exact : methods;
  const scoreOf = ({ name, description }: ToolMethod): number => {
    const [inName, inText] = [name.toLowerCase(), description.toLowerCase()];
    return wanted.reduce((score, word) => score + 3 * Number(inName.includes(word)) + Number(inText.includes(word)), 0);
  };
  const scored = methods.map((method) => ({ method, score: scoreOf(method) })).filter(({ score }) => score > 0);
  return scored.sort((a, b) => b.score - a.score).map(({ method }) => method);
}

/** A tool's methods, or those that fit `words`. For a model, what would crowd its context is only named, or counted. */
export function detailOf(tool: Tool, words: string | undefined, isForModel: boolean): ToolDetail {
  const { name, description, instructions } = tool;
  const methods = search(tool.methods, words ?? "");
  const detail = { tool: name, description, instructions, methods };
  if (!isForModel || !tool.outside) return detail;
  const shown = Math.max(1, countFitting(methods));
  if (shown >= methods.length) return detail;
  const others = methods.slice(shown).map((method) => method.name);
  const names = others.slice(0, countFitting(others));
  return { ...detail, methods: methods.slice(0, shown), more: { count: others.length, names } };
}

function countFitting(items: unknown[]): number {
  let bytes = 0;
  const over = items.findIndex((item) => {
    bytes += byteLength(JSON.stringify(item));
    return bytes > SHOWN_BYTES;
  });
  return over < 0 ? items.length : over;
}

/** For the error that says that a tool has no method `wanted`. */
export function methodNames({ methods, outside }: Tool, wanted: string): string {
  if (!outside || methods.length <= NAMED_IN_ERRORS) return methods.map(({ name }) => name).join(", ") || "none";
  const names = [...new Set([...search(methods, wanted), ...methods])]
    .slice(0, NAMED_IN_ERRORS)
    .map(({ name }) => name);
  return `${names.join(", ")} and ${methods.length - names.length} more`;
}
