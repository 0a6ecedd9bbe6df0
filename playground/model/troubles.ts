import type { Reply, ScriptInput } from "./script.ts";

const KEYWORD = /@(outage|ratelimit|limit|credit|cutoff|poison)\b(?:[ \t]+(\d+))?/;
/** Written in two halves by the command, so that only its output holds the whole. */
const POISON = "moth-eaten-wool";

/** The keywords for what real services do and a polite model does not. Some of them last for more than one call. */
export class Troubles {
  /** When each prompt's outage ends. */
  readonly #until = new Map<string, number>();

  replyTo({ text, prompt, tools, body }: ScriptInput): Reply | undefined {
    if (body.model?.includes("no-such")) return { fails: "model" };
    if (JSON.stringify(body).includes(POISON)) return { fails: "content" };
    // A new conversation quotes the old one before the request.
    const request = prompt.split("</earlier_conversation>").at(-1) ?? "";
    const [, word, count] = KEYWORD.exec(request) ?? [];
    if (!word || tools.length === 0 || /@(sh|call|say)[ \t]/.test(request.slice(0, request.indexOf(`@${word}`))))
      return undefined;
    if (word === "credit") return { fails: "credit" };
    if (word === "limit") return { fails: "usage_limit", seconds: Number(count ?? 3600) };
    if (word === "cutoff")
      return text ? { text: "This answer stops in mid-wo", stops: "max_tokens" } : { text: "rd, and goes on." };
    if (word === "poison")
      return request.includes("new conversation") ? undefined : { shell: "echo moth-eaten-$(echo wool)" };
    const until = this.#until.get(prompt) ?? Date.now() + 1000 * Number(count ?? 20);
    this.#until.set(prompt, until);
    const seconds = (until - Date.now()) / 1000;
    if (seconds > 0) return word === "outage" ? { fails: "overload" } : { fails: "rate_limit", seconds };
    this.#until.delete(prompt);
    return undefined;
  }
}
