import { pause } from "../../../lib/timing.ts";
import type { HarnessWrapper, Prompt } from "../harness.ts";
import { asObjects, asText, type JsonObject, parseObject } from "../json.ts";
import type { LiveTurn } from "../live-turn.ts";
import { SKILLS_FOLDER } from "../setup.ts";
import { type Ending, failed, notice, said } from "../signals.ts";
import { HostedHarness } from "./hosted-harness.ts";

/** There is no stream. Polls slow down while nothing changes. */
const POLL_MS = { first: 250, slowest: 5000 };
const FAILED_POLLS = 60;
/** A session that has just been sent a message may still show how its last turn ended. */
const STALE_STATUS_MS = 60_000;
const AT_REST = ["waiting_for_user", "finished", "inactivity", "user_request"];

/** Cognition's Devin, through version 3 of its API. */
class Devin extends HostedHarness {
  readonly #seen = new Set<string>();
  /** The last page gives no cursor, so it is read again each time. */
  #cursor = "";
  #url = "";

  protected async isOpen(id: string): Promise<boolean> {
    return !isOver(await this.#call(`/${encodeURIComponent(id)}`));
  }

  protected async converse(
    { text, images }: Prompt,
    turn: LiveTurn,
    taken: () => void,
    signal: AbortSignal,
  ): Promise<Ending> {
    if (images.length > 0) turn.report([notice("Devin is sent only the text, and cannot see the attached images.")]);
    if (this.conversationId) {
      if (!(await this.isOpen(this.conversationId)))
        return this.sessionEnded("Devin's session has ended. Ask again to start a new one.");
      // Whatever it said between turns is not this turn's answer.
      const late = await this.#newMessages(signal);
      if (this.#url) turn.report([...late.flatMap(said), { type: "aside" }]);
      await this.#call(`${this.#path}/messages`, signal, { message: text });
    } else {
      const repo = /^https:\/\/github\.com\/(.+?)(\.git)?$/.exec((await this.repository()) ?? "")?.[1];
      const created = await this.#call("", signal, { prompt: text, ...(repo && { repos: [repo] }) });
      this.conversationId = asText(created.session_id);
    }
    taken();
    return this.#follow(turn, signal);
  }

  /** Its API can only end a session for good, which would lose the work. */
  protected async halt(turn: LiveTurn): Promise<void> {
    turn.report([
      notice(
        `Devin cannot be interrupted from here, and may still be at work. Stop it at ${this.#url || "app.devin.ai"}`,
      ),
    ]);
  }

  get #path(): string {
    return `/${encodeURIComponent(this.conversationId ?? "")}`;
  }

  async #follow(turn: LiveTurn, signal: AbortSignal): Promise<Ending> {
    const staleUntil = performance.now() + STALE_STATUS_MS;
    let [waitMs, failures, hasBegun, progress] = [POLL_MS.first, 0, false, ""];
    const show = (status: "working" | "completed"): void =>
      turn.report([{ type: "subagent", subagent_id: "devin", name: "Devin", status, summary: this.#url }]);
    for (;;) {
      await pause(waitMs, signal);
      signal.throwIfAborted();
      waitMs = Math.min(waitMs * 2, POLL_MS.slowest);
      let [session, messages]: [JsonObject, string[]] = [{}, []];
      try {
        // In this order, so that the messages include all that came before this status.
        session = await this.#call(this.#path, signal);
        messages = await this.#newMessages(signal);
        failures = 0;
      } catch (error) {
        const { status = 500 } = error as { status?: number };
        if (++failures >= FAILED_POLLS || (status < 500 && status !== 429)) throw error;
        continue;
      }
      this.#url = asText(session.url);
      // Its steps are not shown, so this alone keeps a long turn from counting as silent.
      if (progress !== `${session.acus_consumed}`) show("working");
      progress = `${session.acus_consumed}`;
      turn.report(messages.flatMap(said));
      hasBegun ||= messages.length > 0 || session.status_detail === "working" || performance.now() > staleUntil;
      const ending = hasBegun || isOver(session) || isStopped(session) ? this.#endingOf(session, turn) : undefined;
      if (ending?.status === "completed") show("completed");
      if (ending) return ending;
    }
  }

  #endingOf(session: JsonObject, turn: LiveTurn): Ending | undefined {
    const detail = asText(session.status_detail);
    if (session.status === "error") return this.sessionEnded(`Devin's session failed. See ${this.#url}`);
    if (isOver(session) || AT_REST.includes(detail)) return { status: "completed" };
    if (isStopped(session)) return failed(`Devin stopped: ${detail.replaceAll("_", " ")}. See ${this.#url}`);
    if (detail !== "waiting_for_approval") return undefined;
    turn.report(said(`Devin waits for an approval at ${this.#url}`));
    return { status: "completed" };
  }

  /** Nothing is marked as seen unless every page was read. */
  async #newMessages(signal: AbortSignal): Promise<string[]> {
    const items: JsonObject[] = [];
    let after = this.#cursor;
    for (;;) {
      const query = new URLSearchParams({ first: "200", ...(after && { after }) });
      const page = await this.#call(`${this.#path}/messages?${query}`, signal);
      items.push(...asObjects(page.items));
      if (!page.has_next_page || !page.end_cursor) break;
      after = asText(page.end_cursor);
    }
    this.#cursor = after;
    const fresh = items.filter(({ event_id, source }) => source === "devin" && !this.#seen.has(asText(event_id)));
    for (const { event_id } of fresh) this.#seen.add(asText(event_id));
    return fresh.map(({ message }) => asText(message));
  }

  async #call(path: string, signal?: AbortSignal, body?: JsonObject): Promise<JsonObject> {
    const { DEVIN_API_KEY: key, DEVIN_ORG_ID: organisation = "" } = this.options.env;
    const response = await this.fetch(
      `https://api.devin.ai/v3/organizations/${encodeURIComponent(organisation)}/sessions${path}`,
      {
        method: body ? "POST" : "GET",
        headers: { authorization: `Bearer ${key}`, "content-type": "application/json" },
        body: body && JSON.stringify(body),
        signal,
      },
    );
    const [text, { status }] = [await response.text(), response];
    if (response.ok) return parseObject(text) ?? {};
    throw Object.assign(new Error(`Devin's API answered ${status}: ${text.slice(0, 1000)}`), { status });
  }
}

function isOver({ status, is_archived }: JsonObject): boolean {
  return status === "exit" || status === "error" || is_archived === true;
}

/** Suspended for a cause that no message will mend, such as spent credit. */
function isStopped({ status, status_detail }: JsonObject): boolean {
  return status === "suspended" && !AT_REST.includes(asText(status_detail));
}

export const devin: HarnessWrapper = { skillsFolder: SKILLS_FOLDER, start: (options) => new Devin(options).ready() };
