import { errorMessage } from "../../../lib/text.ts";
import type { StoredPart } from "../../../protocol/api/content.ts";
import type { BootError, Question, Turn } from "../../../protocol/runner/link.ts";
import type { Harness, Prompt, TurnOutcome } from "../../harnesses/harness.ts";
import type { HarnessKeeper } from "../harness-keeper.ts";
import { log } from "../log.ts";
import type { BootDetails, Session } from "../session.ts";
import { within } from "../waiting.ts";
import { setCoAuthor } from "../workspace/git-setup.ts";
import { composePrompt } from "./attachments.ts";
import { AttemptReporter } from "./attempt-reporter.ts";
import { withTranscript } from "./conversation.ts";
import { type Delivery, deliver, INTERRUPTED, type LostPrompt } from "./delivery.ts";

const PROMPT_TRIES = 3;

/** Thrown out of any wait once the attempt has been told to stop. */
class Stopped extends Error {}

/** One attempt at a turn, from its arrival to its `turn.done`. */
export class Attempt {
  readonly turn: Turn;
  readonly reporter: AttemptReporter;
  stopping = false;
  over = false;
  /** Set if the runner cannot go on. The failed boot then ends the turn, which gives it the right reason. */
  fatal: BootDetails | undefined;
  readonly #session: Session;
  /** The turn's own prompt, then each steer that was accepted. A second sending repeats them all. */
  readonly #prompts: Prompt[] = [];
  #listener: Harness | undefined;
  #conversationId: string | null = null;
  #steering = Promise.resolve();
  #rearmed: BootDetails | undefined;

  constructor(turn: Turn, session: Session) {
    this.turn = turn;
    this.#session = session;
    this.reporter = new AttemptReporter(turn, session.around.outbox.add);
  }

  stop(): void {
    this.stopping = true;
    this.#session.changes.notify();
  }

  /** Steers are passed on in order, each once the harness has taken the turn's prompt. */
  steer(messageId: string, parts: StoredPart[]): void {
    this.#steering = this.#steering.then(async () => {
      const accepted = await this.#passOn(parts).catch(() => false);
      this.reporter.steered(messageId, accepted);
    });
  }

  async run(keeper: HarnessKeeper): Promise<void> {
    const outcome = await this.#work(keeper).catch((error): TurnOutcome => {
      if (error instanceof Stopped) return INTERRUPTED;
      return { status: "failed", errorClass: "crash", text: errorMessage(error) };
    });
    this.over = true;
    this.#session.changes.notify();
    await within(this.#session.around.timings.interruptMs, this.#steering);
    if (!this.fatal) this.reporter.finish(this.#explained(outcome), this.#conversationId);
  }

  async #work(keeper: HarnessKeeper): Promise<TurnOutcome> {
    const session = this.#session;
    session.writeSessionFile(this.turn.thread_key);
    try {
      setCoAuthor(session.around.layout, this.turn.requester);
    } catch (error) {
      // The turn goes ahead even on a full disk, so that the agent can free space.
      log(`Warning: the co-author could not be noted: ${errorMessage(error)}`);
    }
    this.#prompts.push(await this.#unlessStopped(this.#compose(this.turn.parts)));
    for (let tries = 1; ; tries++) {
      const delivery = await this.#send(keeper, tries);
      if ("outcome" in delivery) return delivery.outcome;
      await keeper.stop();
      await this.#rearm(delivery, tries);
    }
  }

  async #send(keeper: HarnessKeeper, tries: number): Promise<Delivery> {
    const session = this.#session;
    const harness = await this.#upToDateHarness(keeper);
    const prompt = await this.#wholePrompt(keeper.lastTurnId === null);
    if (this.#rearmed) session.boot("ready_for_prompt", this.#rearmed);
    let accepted = false;
    const delivery = await deliver(session, harness, prompt, {
      stopping: () => this.stopping,
      kill: () => keeper.stop(),
      event: (event) => this.reporter.event(event),
      usage: (usage) => this.reporter.spend(usage),
      mayResend: () => this.#mayResend().catch(() => false),
      accepted: () => {
        accepted = true;
        this.#listener = harness;
        keeper.remember(harness, this.turn.execution_id);
        session.boot("prompt_accepted", { prompt_attempts: tries });
        session.boot("running");
        this.reporter.event({ type: "system", subtype: "init" });
        session.changes.notify();
      },
    });
    this.#listener = undefined;
    // A harness may learn or change its conversation's id during a turn.
    if (accepted) keeper.remember(harness, this.turn.execution_id);
    this.#conversationId = harness.conversationId;
    return delivery;
  }

  async #upToDateHarness(keeper: HarnessKeeper): Promise<Harness> {
    const { launch } = this.#session;
    const harness = keeper.harness ?? (await keeper.start(launch, "resume"));
    const known = [null, this.turn.previous_execution_id, this.turn.execution_id];
    return known.includes(keeper.lastTurnId) ? harness : keeper.start(launch, "new");
  }

  async #wholePrompt(newConversation: boolean): Promise<Prompt> {
    const text = this.#prompts.map((prompt) => prompt.text).join("\n\n");
    const transcript = newConversation && this.turn.previous_execution_id ? await this.#ask("transcript") : "";
    if (this.stopping) throw new Stopped();
    return {
      text: withTranscript(typeof transcript === "string" ? transcript : "", text),
      images: this.#prompts.flatMap((prompt) => prompt.images),
    };
  }

  /** Returns once the prompt may be sent again, and throws if it may not. */
  async #rearm({ lost, byRestart }: LostPrompt, tries: number): Promise<void> {
    const session = this.#session;
    const error: BootError = { kind: "prompt_delivery", message: lost };
    if (this.stopping) throw new Stopped();
    if (!byRestart && !session.agent.auto_recover) {
      const { restarts } = session.state;
      session.boot("blocked", { error, prompt_attempts: tries });
      await this.#unlessStopped(session.changes.until(() => session.state.restarts > restarts));
    } else if (!byRestart && tries >= PROMPT_TRIES) {
      const message = `The prompt was sent ${tries} times and never taken. ${lost}`;
      this.fatal = { error: { ...error, message }, prompt_attempts: tries };
      throw new Error(message);
    }
    if (!(await this.#mayResend())) {
      throw new Error(`${lost} The prompt was not sent again, because that might repeat a change made outside.`);
    }
    this.reporter.event({ type: "system", subtype: "retry", message: `${lost} Sending the prompt again.` });
    this.#rearmed = { detail: "The prompt is re-armed.", error: byRestart ? undefined : error, prompt_attempts: tries };
  }

  async #passOn(parts: StoredPart[]): Promise<boolean> {
    const prompt = await this.#unlessStopped(this.#compose(parts));
    await this.#session.changes.until(() => this.#listener !== undefined || this.over);
    const accepted = !this.stopping && (await this.#listener?.steer(prompt)) === true;
    if (accepted) this.#prompts.push(prompt);
    return accepted;
  }

  #compose(parts: StoredPart[]): Promise<Prompt> {
    const { proxyClient, layout, link } = this.#session.around;
    return composePrompt(parts, {
      proxyClient,
      folder: layout.attachments,
      token: () => link.agentToken,
      onFailure: (message) => this.reporter.event({ type: "system", subtype: "notice", message }),
    });
  }

  async #mayResend(): Promise<boolean> {
    return (await this.#ask("may_resend")) === true;
  }

  #ask(kind: Question["kind"]): Promise<string | boolean> {
    const { execution_id, attempt } = this.turn;
    return this.#unlessStopped(this.#session.around.link.ask({ kind, execution_id, attempt }));
  }

  async #unlessStopped<T>(work: Promise<T>): Promise<T> {
    await Promise.race([work, this.#session.changes.until(() => this.stopping || this.over)]);
    if (this.stopping || this.over) throw new Stopped();
    return work;
  }

  #explained(outcome: TurnOutcome): TurnOutcome {
    const name = this.#session.credentials.satisfiedBy;
    if (outcome.status !== "failed" || outcome.errorClass !== "auth" || !name) return outcome;
    return { ...outcome, text: `${outcome.text}\nTo replace the key, run: bobbin secret set ${name}` };
  }
}
