import type Anthropic from "@anthropic-ai/sdk";
import { errorMessage } from "../../../lib/text.ts";
import { pause } from "../../../lib/timing.ts";
import type { HarnessOptions, HarnessWrapper, Prompt } from "../harness.ts";
import type { LiveTurn } from "../live-turn.ts";
import { SKILLS_FOLDER } from "../setup.ts";
import { type Ending, failed, notice } from "../signals.ts";
import { HostedHarness } from "./hosted-harness.ts";
import { declined, endingOf, type ManagedEvent, normalise } from "./managed-events.ts";

const RECONNECT_MS = 1000;
const RECONNECTS = 60;
/** The API takes no idempotency key, so a repeat could start the work twice. */
const ONCE = { maxRetries: 0 };

type Sessions = Anthropic["beta"]["sessions"];

/** Anthropic's Managed Agents. */
class ClaudeManaged extends HostedHarness {
  readonly #sessions: Sessions;
  /** What the session had cost when that was last reported, in cents. */
  #cents = 0;
  #model: string | null = null;

  constructor(options: HarnessOptions, Client: typeof Anthropic) {
    super(options);
    this.#sessions = new Client({ apiKey: options.env.ANTHROPIC_API_KEY, fetch: this.fetch }).beta.sessions;
  }

  protected async isOpen(id: string): Promise<boolean> {
    const { status, archived_at } = await this.#sessions.retrieve(id);
    return status !== "terminated" && !archived_at;
  }

  protected async converse(
    { text, images }: Prompt,
    turn: LiveTurn,
    taken: () => void,
    signal: AbortSignal,
  ): Promise<Ending> {
    const { id, agent, usage, status, archived_at } = await this.#session(signal);
    if (status === "terminated" || archived_at)
      return this.sessionEnded("Anthropic has ended this session. Ask again to start a new one.");
    this.conversationId = id;
    this.#model = agent.model.id;
    this.#cents = Number(usage.list_cost?.amount ?? 0);

    // The stream has only what happens once it is open.
    const stream = await this.#stream(id, signal);
    const pictures = images.map(({ mimeType, base64 }) => ({
      type: "image" as const,
      source: { type: "base64" as const, media_type: mimeType, data: base64 },
    }));
    const message = { type: "user.message" as const, content: [...pictures, { type: "text" as const, text }] };
    const sent = await this.#sessions.events.send(id, { events: [message] }, { ...ONCE, signal });
    taken();
    const ending = await this.#follow(id, this.#eventsAfter(id, sent.data?.[0]?.id, stream, signal), turn);
    const after = await this.#sessions.retrieve(id, {}, { signal }).catch(() => undefined);
    this.#spend(turn, after?.usage.list_cost?.amount);
    return ending;
  }

  protected async halt(turn: LiveTurn): Promise<void> {
    await this.#sessions.events
      .send(this.conversationId ?? "", { events: [{ type: "user.interrupt" }] })
      .catch((error) => {
        turn.report([notice(`The session could not be interrupted, and may still be at work: ${errorMessage(error)}`)]);
      });
  }

  #session(signal: AbortSignal): ReturnType<Sessions["create"]> {
    if (this.conversationId) return this.#sessions.retrieve(this.conversationId, {}, { signal });
    const { model, env } = this.options;
    const { MANAGED_AGENT_ID: id = "", MANAGED_ENVIRONMENT_ID: environment_id = "" } = env;
    return this.#sessions.create(
      { agent: model ? { type: "agent_with_overrides", id, model } : id, environment_id },
      { ...ONCE, signal },
    );
  }

  #stream(id: string, signal: AbortSignal): Promise<AsyncIterable<ManagedEvent>> {
    return this.#sessions.events.stream(id, { event_deltas: ["agent.message"] }, { signal });
  }

  async #follow(id: string, events: AsyncIterable<ManagedEvent>, turn: LiveTurn): Promise<Ending> {
    const calls = new Set<string>();
    let failure: Extract<ManagedEvent, { type: "session.error" }> | undefined;
    for await (const event of events) {
      turn.report(normalise(event, this.#model));
      if (event.type === "session.error") failure = event;
      if (event.type === "session.usage") this.#spend(turn, event.usage.list_cost?.amount);
      if (event.type === "agent.custom_tool_use") calls.add(event.id);
      if (event.type === "session.status_terminated" || event.type === "session.deleted") {
        return this.sessionEnded(failure?.error.message ?? "Anthropic has ended this session.");
      }
      if (event.type !== "session.status_idle") continue;
      if (event.stop_reason.type !== "requires_action") return endingOf(event.stop_reason.type, failure);
      const answers = event.stop_reason.event_ids.map((call) => declined(call, calls.has(call)));
      await this.#sessions.events.send(id, { events: answers }, ONCE);
    }
    return failed("The session's events could no longer be read. It may still be at work.");
  }

  /** Each event that follows the message, once. When the stream breaks, the history fills the gap. */
  async *#eventsAfter(
    id: string,
    messageId: string | undefined,
    first: AsyncIterable<ManagedEvent>,
    signal: AbortSignal,
  ): AsyncIterable<ManagedEvent> {
    const seen = new Set<string>();
    let stream: AsyncIterable<ManagedEvent> | undefined = first;
    for (let failures = 0; failures < RECONNECTS && !signal.aborted; failures++) {
      try {
        const live = stream ?? (await this.#stream(id, signal));
        const sources = stream ? [live] : [this.#sessions.events.list(id, { order: "asc" }, { signal }), live];
        let isAfter = messageId === undefined;
        for (const source of sources) {
          for await (const event of source) {
            const eventId = "id" in event ? event.id : undefined;
            isAfter ||= eventId === messageId;
            if (!isAfter || (eventId && seen.has(eventId))) continue;
            if (eventId) seen.add(eventId);
            yield event;
          }
          failures = 0;
        }
      } catch (error) {
        this.options.log(`The session's stream broke: ${errorMessage(error)}`);
      }
      stream = undefined;
      await pause(RECONNECT_MS, signal);
    }
  }

  #spend(turn: LiveTurn, total: string | undefined): void {
    if (!(Number(total) > this.#cents)) return;
    turn.report([{ type: "spent", usage: { cost_usd: (Number(total) - this.#cents) / 100 } }]);
    this.#cents = Number(total);
  }
}

export const claudeManaged: HarnessWrapper = {
  skillsFolder: SKILLS_FOLDER,
  start: async (options) =>
    new ClaudeManaged(options, (await import(new URL("anthropic-sdk.js", import.meta.url).href)).default).ready(),
};
