import { randomUUID } from "node:crypto";
import { join } from "node:path";
import type { Harness, HarnessOptions, HarnessWrapper, Prompt } from "../harness.ts";
import { asCost, asObject, asObjects, asText, type JsonObject } from "../json.ts";
import type { LiveTurn } from "../live-turn.ts";
import { type Framing, NOBODY_TO_ASK, RpcHarness } from "../rpc-harness.ts";
import { checkJsonLines, resumeOrStart } from "../saved-conversation.ts";
import { QUESTION_POSTED } from "../setup.ts";
import { asked } from "../signals.ts";
import { claudeCommand, claudeEnvironment } from "./launch.ts";
import { ClaudeTurn } from "./turn.ts";
import { endsModelCall } from "./usage.ts";

const CONTROL: Framing = {
  request: (request_id, request) => ({ type: "control_request", request_id, request }),
  reply(message): JsonObject | undefined {
    const { request_id, response, error } = asObject(message.response);
    return message.type === "control_response" ? { id: request_id, result: response, error } : undefined;
  },
};

class ClaudeCode extends RpcHarness {
  #prompts: ClaudeTurn | undefined;
  /** What the whole conversation had cost at its last result. Null if that is unknown. */
  #settledCost: number | null = 0;

  constructor(options: HarnessOptions) {
    const conversationId = options.resumeId ?? randomUUID();
    const command = claudeCommand(options, conversationId);
    super({ ...options, name: "Claude Code", command, env: claudeEnvironment(options) }, CONTROL);
    this.conversationId = conversationId;
    this.resumed = options.resumeId !== null;
  }

  async steer(prompt: Prompt): Promise<boolean> {
    if (!this.turn || this.#prompts?.ending) return false;
    this.#say(prompt);
    return true;
  }

  async interrupt(): Promise<void> {
    if (this.turn) this.#prompts?.cutShort({ status: "interrupted" });
  }

  protected async open(): Promise<void> {
    await this.request({ subtype: "initialize" });
    if (this.resumed) this.#settledCost = await this.#conversationCost();
  }

  protected async begin(prompt: Prompt, turn: LiveTurn): Promise<void> {
    // If this fails the process has died, which ends the turn too.
    const abort = (): void => void this.request({ subtype: "interrupt", cancel_queued: true }).catch(() => {});
    this.#prompts = new ClaudeTurn(turn, abort);
    this.#say(prompt);
  }

  protected read(message: JsonObject): void {
    if (message.type === "control_request") this.#answer(message.request_id, asObject(message.request));
    else if (this.turn) this.#prompts?.read(message);
    if (message.type === "result") this.#settledCost = asCost(message.total_cost_usd);
    if (endsModelCall(message)) void this.#reportCost();
  }

  /** With permissions skipped, Claude Code asks only for a tool that needs a person. */
  #answer(request_id: unknown, { subtype, tool_name, input }: JsonObject): void {
    const questions = tool_name === "AskUserQuestion" ? asObjects(asObject(input).questions) : [];
    this.turn?.report(questions.map(({ question, options }) => asked(asText(question), options)));
    const verdict = { behavior: "deny", message: questions.length > 0 ? QUESTION_POSTED : NOBODY_TO_ASK };
    const response =
      subtype === "can_use_tool"
        ? { subtype: "success", request_id, response: verdict }
        : { subtype: "error", request_id, error: NOBODY_TO_ASK };
    this.send({ type: "control_response", response });
  }

  /** Only a result states the cost, and a budget must be able to stop a turn before then. */
  async #reportCost(): Promise<void> {
    const [turn, before] = [this.turn, this.#settledCost];
    if (!turn || before === null) return;
    const now = await this.#conversationCost();
    if (now !== null && now > before && !turn.ended && before === this.#settledCost) this.#prompts?.costs(now - before);
  }

  async #conversationCost(): Promise<number | null> {
    const reply = await this.request({ subtype: "get_usage", skip_behaviors: true }).catch(() => undefined);
    return asCost(asObject(reply?.session).total_cost_usd);
  }

  #say({ text, images }: Prompt): void {
    const uuid = randomUUID();
    this.#prompts?.expect(uuid);
    const pictures = images.map(({ mimeType, base64 }) => ({
      type: "image",
      source: { type: "base64", media_type: mimeType, data: base64 },
    }));
    const message = { role: "user", content: [...pictures, { type: "text", text }] };
    // `client_composed` keeps text such as "/clear" from running as one of Claude Code's own commands.
    this.send({ type: "user", uuid, client_composed: true, message });
  }
}

export const claude: HarnessWrapper = {
  skillsFolder: ".claude/skills",
  start: (options): Promise<Harness> =>
    resumeOrStart(
      options,
      (id) => checkJsonLines(join(options.home, ".claude/projects"), id),
      (chosen) => new ClaudeCode(chosen).ready(),
    ),
};
