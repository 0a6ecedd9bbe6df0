import type { Reply, ScriptInput } from "./script.ts";

/** `@sh`, `@call` and `@say` take the rest of their line, so a keyword there is only text. */
const KEYWORD = /@(?:(sh|call|say)[ \t]+(.*)|(tool|sleep|write|escalate|slow|think|err\d{3})\b)/g;

const FIXED_REPLIES: Record<string, Reply> = {
  tool: { shell: "echo mock-tool-ok" },
  sleep: { shell: "sleep 4; echo slept" },
  write: { shell: "touch made-by-mock.txt" },
  escalate: {
    shell: "touch made-by-mock.txt",
    args: { sandbox_permissions: "require_escalated", justification: "test" },
  },
  slow: { chunks: Array.from({ length: 40 }, (_, index) => `tick${index} `), gap: 250 },
  think: { reasoning: "Thinking it over.", text: "I thought about it." },
};

/** The reply when no script gives one. The last keyword in the newest user text decides. */
export function replyByKeyword({ text, result, tools, body }: ScriptInput): Reply {
  const [, lineWord, rest = "", bareWord] = [...text.matchAll(KEYWORD)].at(-1) ?? [];
  const word = lineWord ?? bareWord ?? "";
  if (word.startsWith("err")) return { status: Number(word.slice(3)), headers: { "x-should-retry": "false" } };
  if (result !== undefined && !word) return { chunks: ["Tool said: ", result.trim()] };
  // A call with no tools is a harness's own errand, such as naming the conversation.
  const reply = tools.length > 0 ? keywordReply(word, rest) : undefined;
  if (reply) return reply;
  if (JSON.stringify(body.output_config?.format ?? "").includes('"ok"')) {
    return { text: '{"ok":true,"reason":"mock says done"}' };
  }
  return { chunks: ["Hello ", "from ", "the mock."] };
}

function keywordReply(word: string, rest: string): Reply | undefined {
  if (word === "sh") return { shell: rest };
  if (word === "say") return { text: rest };
  if (word !== "call") return FIXED_REPLIES[word];
  const [, tool, json = "{}"] = rest.match(/(\S+)\s*(\{.*\})?/) ?? [];
  return { tool, args: JSON.parse(json) };
}
