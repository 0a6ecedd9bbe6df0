import { errorMessage } from "../../../lib/text.ts";
import { pause, within } from "../../../lib/timing.ts";
import type { StoredPart } from "../../../protocol/api/content.ts";
import type { BootError, Question, Turn } from "../../../protocol/runner/link.ts";
import { Answer } from "../../harnesses/answer.ts";
import type { Harness, Prompt, SinkEvent, TurnOutcome } from "../../harnesses/harness.ts";
import type { HarnessKeeper } from "../harness-keeper.ts";
import { log } from "../log.ts";
import type { BootDetails, Session } from "../session.ts";
import { setCoAuthor } from "../workspace/git-setup.ts";
import { composePrompt } from "./attachments.ts";
import { AttemptReporter } from "./attempt-reporter.ts";
import { withTranscript } from "./conversation.ts";
import { deliver, INTERRUPTED, type LostPrompt } from "./delivery.ts";
import { type History, NOT_SENT_AGAIN, restartNotice, startAfreshIfNeeded } from "./fresh-start.ts";
import { afterRefusal } from "./notes.ts";
import type { OutageListener } from "./outage.ts";
import { outageNotice } from "./outage.ts";
import type { Round } from "./round.ts";
import { RoundWatch } from "./round.ts";
import { seeThrough } from "./see-through.ts";

const PROMPT_TRIES = 3;

/** A new conversation's first words, in place of the usual ones. */
interface Opening {
  transcript: string;
  note: string;
}

/** With `note`, the conversation already holds the request. */
interface Sending {
  note?: string;
  opening?: Opening;
}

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
  /** How many of `#prompts` the conversation is sure to hold. A harness that fails may drop a steer that it had queued. */
  #heard = 0;
  #answer = new Answer();
  /** Whether the turn began its conversation, and what that was told of the thread. */
  #isNewConversation = false;
  #transcript = "";
  /** Said once the model has shown that it takes the new conversation. */
  #restartNotice: SinkEvent | undefined;
  #hasToldOfOutage = false;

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
    if (!this.fatal)
      this.reporter.finish(this.#explained(outcome), this.#conversationId, this.#session.credentials.satisfiedBy);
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
    const first = await this.#seeThrough(keeper);
    const isSilentCrash = first.outcome.status === "failed" && first.outcome.errorClass === "crash" && !first.hasSpoken;
    keeper.silentCrashes = isSilentCrash ? keeper.silentCrashes + 1 : 0;
    const old = { conversationId: this.#conversationId };
    const tried = new Set(this.#isNewConversation && !first.hasWorked ? [this.#transcript] : []);
    return startAfreshIfNeeded(first, {
      wasEmpty: this.#isNewConversation && !this.#transcript,
      silentCrashes: keeper.silentCrashes,
      mayResend: () => this.#mayResend(),
      restart: async (history, refusal) => {
        const transcript = await this.#history(history);
        if (tried.size === tried.add(transcript).size) return undefined;
        this.reporter.event({ type: "system", subtype: "retry", message: "Trying again in a new conversation." });
        await keeper.start(session.launch, "new");
        this.#restartNotice = restartNotice(history, refusal);
        return this.#seeThrough(keeper, { transcript, note: afterRefusal(refusal) });
      },
      restore: async () => {
        if (this.#conversationId === old.conversationId) return;
        await keeper.stop();
        keeper.remember(old, this.turn.execution_id);
        this.#conversationId = old.conversationId;
      },
    });
  }

  async #seeThrough(keeper: HarnessKeeper, opening?: Opening): Promise<Round> {
    const { timings } = this.#session.around;
    this.#answer = new Answer();
    return seeThrough(await this.#round(keeper, { opening }), {
      timings,
      followUp: (note) => this.#round(keeper, { note }),
      tell: (event) => this.reporter.event(event),
      noteOutage: this.#noteOutage,
      wait: async (ms) => {
        const over = new AbortController();
        await this.#unlessStopped(pause(ms, over.signal)).finally(() => over.abort());
      },
    });
  }

  async #round(keeper: HarnessKeeper, what: Sending): Promise<Round> {
    for (let tries = 1; ; tries++) {
      const delivery = await this.#send(keeper, tries, what);
      if ("outcome" in delivery) return delivery;
      await keeper.stop();
      await this.#rearm(delivery, tries);
    }
  }

  async #send(keeper: HarnessKeeper, tries: number, what: Sending): Promise<Round | LostPrompt> {
    const session = this.#session;
    const harness = await this.#upToDateHarness(keeper);
    const prompt = await this.#promptFor(keeper, what);
    const isBooting = what.note === undefined || this.#rearmed !== undefined;
    if (this.#rearmed) session.boot("ready_for_prompt", this.#rearmed);
    this.#rearmed = undefined;
    const watch = new RoundWatch(session.around.proxyClient, harness, this.#noteOutage);
    let accepted = false;
    this.reporter.beginPrompt();
    const delivery = await deliver(session, harness, prompt, {
      answer: this.#answer,
      stopping: () => this.stopping,
      kill: () => keeper.stop(),
      event: (event) => {
        watch.see(event);
        if (event.type === "tool") this.#tellOfRestart();
        this.reporter.event(event);
      },
      usage: (usage) => this.reporter.spend(usage),
      mayResend: () => this.#mayResend().catch(() => false),
      accepted: () => {
        accepted = true;
        this.#listener = harness;
        keeper.remember(harness, this.turn.execution_id);
        if (isBooting) {
          session.boot("prompt_accepted", { prompt_attempts: tries });
          session.boot("running");
          this.reporter.event({ type: "system", subtype: "init" });
        }
        session.changes.notify();
      },
    }).finally(() => watch.close());
    this.#listener = undefined;
    // A harness may learn or change its conversation's id during a turn.
    if (accepted) keeper.remember(harness, this.turn.execution_id);
    this.#conversationId = harness.conversationId;
    if (!("outcome" in delivery)) return delivery;
    if (delivery.outcome.status === "completed") {
      this.#heard = this.#prompts.length;
      this.#tellOfRestart();
    }
    return watch.result(delivery.outcome, this.stopping);
  }

  readonly #noteOutage: OutageListener = (errorClass, outageMs) => {
    const notice = outageNotice(errorClass, outageMs, this.#session.around.timings);
    if (!notice || this.#hasToldOfOutage) return;
    this.#hasToldOfOutage = true;
    this.reporter.event(notice);
  };

  #tellOfRestart(): void {
    if (this.#restartNotice) this.reporter.event(this.#restartNotice);
    this.#restartNotice = undefined;
  }

  async #upToDateHarness(keeper: HarnessKeeper): Promise<Harness> {
    const { launch } = this.#session;
    const harness = keeper.harness ?? (await keeper.start(launch, "resume"));
    const known = [null, this.turn.previous_execution_id, this.turn.execution_id];
    return known.includes(keeper.lastTurnId) ? harness : keeper.start(launch, "new");
  }

  async #promptFor(keeper: HarnessKeeper, { note, opening }: Sending): Promise<Prompt> {
    const isNew = keeper.lastTurnId === null;
    if (note !== undefined && isNew && !(await this.#mayResend())) {
      throw new Error(`The conversation was lost partway through. ${NOT_SENT_AGAIN}`);
    }
    const carriesOn = note !== undefined && !isNew;
    if (!carriesOn) {
      this.#isNewConversation = isNew;
      this.#transcript = opening?.transcript ?? (isNew ? await this.#history("whole") : "");
    }
    if (this.stopping) throw new Stopped();
    const prompts = this.#prompts.slice(carriesOn ? this.#heard : 0);
    this.#heard = this.#prompts.length;
    const text = [carriesOn ? note : opening?.note, ...prompts.map((prompt) => prompt.text)]
      .filter(Boolean)
      .join("\n\n");
    return {
      text: withTranscript(carriesOn ? "" : this.#transcript, text),
      images: prompts.flatMap((prompt) => prompt.images),
    };
  }

  async #history(history: History): Promise<string> {
    if (history === "none" || !this.turn.previous_execution_id) return "";
    const transcript = await this.#ask({ kind: "transcript", ...(history === "brief" && { brief: true }) });
    return typeof transcript === "string" ? transcript : "";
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
      throw new Error(`${lost} ${NOT_SENT_AGAIN}`);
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
    return (await this.#ask({ kind: "may_resend" })) === true;
  }

  #ask(question: Pick<Question, "kind">): Promise<string | boolean> {
    const { execution_id, attempt } = this.turn;
    return this.#unlessStopped(this.#session.around.link.ask({ ...question, execution_id, attempt }));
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
