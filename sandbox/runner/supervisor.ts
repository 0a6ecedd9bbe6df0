import { errorMessage } from "../../lib/text.ts";
import type { AgentSpec, ApiMessage } from "../../protocol/runner/link.ts";
import type { HarnessWrapper } from "../harnesses/harness.ts";
import { watchActivity } from "./activity.ts";
import type { CredentialWatch } from "./credential-watch.ts";
import { Build } from "./environment/build.ts";
import { Workspace } from "./environment/workspace.ts";
import { HarnessKeeper } from "./harness-keeper.ts";
import { log } from "./log.ts";
import type { Notices } from "./notices.ts";
import type { BootDetails, Session } from "./session.ts";
import { TurnDesk } from "./turns/turn-desk.ts";
import { installFiles } from "./workspace/environment.ts";
import { installSkills } from "./workspace/skills.ts";

/** A harness that dies this often with no turn between is not started again. */
const IDLE_DEATHS = 5;
const IDLE_DEATHS_WINDOW_MS = 60_000;

export type WrapperFor = (agent: AgentSpec) => { wrapper: HarnessWrapper; command: string[] };

/** The runner's main loop: it gets the harness ready, runs a turn, and repeats. */
export class Supervisor {
  readonly #session: Session;
  readonly #credentials: CredentialWatch;
  readonly #wrapperFor: WrapperFor;
  readonly #notices: Notices | undefined;
  readonly #desk: TurnDesk;
  readonly #workspace: Workspace;
  #keeper: HarnessKeeper | undefined;
  #deaths: { at: number; reason: string }[] = [];
  #paused = false;
  #closed = false;

  constructor(session: Session, credentials: CredentialWatch, wrapperFor: WrapperFor, notices?: Notices) {
    this.#notices = notices;
    this.#session = session;
    this.#credentials = credentials;
    this.#wrapperFor = wrapperFor;
    this.#desk = new TurnDesk(session);
    this.#workspace = new Workspace(session, async () => this.#keeper?.stop());
  }

  receive(message: ApiMessage): void {
    if (message.type === "welcome") this.#session.state = message.state;
    if (message.type === "state") this.#session.state = message;
    if (message.type === "welcome" || message.type === "tokens") this.#session.writeSessionFile();
    this.#desk.receive(message);
    this.#session.changes.notify();
  }

  setPaused(paused: boolean): void {
    this.#paused = paused;
    this.#keeper?.setPaused(paused);
  }

  async run(): Promise<void> {
    this.#session.boot("spawning");
    while (!this.#closed) {
      try {
        await this.#step();
      } catch (error) {
        await this.#fail({ error: { kind: "protocol", message: errorMessage(error) } });
      }
    }
    await this.#keeper?.stop();
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#keeper?.stop();
  }

  /** Does the first thing that is needed, so that each step sees what changed during the one before. */
  async #step(): Promise<void> {
    const { credentials, agent, launch, changes } = this.#session;
    const keeper = this.#keeper;
    this.#credentials.update(credentials, agent.credential_wait_seconds);
    if (agent.builds_snapshot) await this.#build();
    else if (!credentials.ready) await this.#park(credentials.hint);
    else if (!keeper) await this.#prepare();
    else if (this.#workspace.awaitsOpening) await this.#open(keeper);
    else if (!keeper.runs(launch)) await this.#startHarness(keeper);
    else if (this.#desk.hasWaiting) await this.#runTurn(keeper);
    else await changes.next();
  }

  async #park(hint: string): Promise<void> {
    this.#session.boot("spawning", { detail: `Waiting for credentials. ${hint}` });
    await this.#keeper?.stop();
    await this.#session.changes.until(() => this.#session.credentials.ready);
  }

  async #prepare(): Promise<void> {
    const { agent, around, caPem, changes } = this.#session;
    const { wrapper, command } = this.#wrapperFor(agent);
    await this.#workspace.checkCopy();
    installFiles(around.layout, caPem);
    installSkills(around.layout, wrapper.skillsFolder, agent.skills);
    await this.#workspace.prepare();
    this.#keeper = new HarnessKeeper({
      agent,
      wrapper,
      command,
      cwd: this.#workspace.workingFolder,
      mcp: { url: around.mcpUrl },
      layout: around.layout,
      startMs: around.timings.harnessStartMs,
      onDeath: (reason) => {
        log(reason);
        this.#deaths.push({ at: performance.now(), reason });
        changes.notify();
      },
    });
    this.#keeper.setPaused(this.#paused);
  }

  async #open(keeper: HarnessKeeper): Promise<void> {
    await this.#workspace.open();
    if (keeper.runs(this.#session.launch)) this.#session.boot("ready_for_prompt");
  }

  async #build(): Promise<void> {
    const { around, caPem, changes } = this.#session;
    installFiles(around.layout, caPem);
    await new Build(this.#session).run();
    await changes.until(() => this.#closed);
  }

  async #startHarness(keeper: HarnessKeeper): Promise<void> {
    const session = this.#session;
    this.#deaths = this.#deaths.filter(({ at }) => performance.now() - at < IDLE_DEATHS_WINDOW_MS);
    const lastDeath = this.#deaths.at(-1)?.reason;
    if (this.#deaths.length >= IDLE_DEATHS) throw new Error(`The harness keeps dying. ${lastDeath}`);
    if (session.bootState !== "spawning") session.boot("spawning", { detail: lastDeath });
    await keeper.start(session.launch, "resume");
    session.boot("ready_for_prompt");
  }

  async #runTurn(keeper: HarnessKeeper): Promise<void> {
    const attempt = this.#desk.take();
    if (attempt)
      this.#notices?.begin(attempt, () => (this.#session.bootState === "running" ? keeper.harness : undefined));
    const notes = attempt ? this.#workspace.takeNotes() : [];
    attempt?.turn.parts.unshift(...notes.map((note) => ({ type: "text" as const, text: `[Bobbin: ${note}]` })));
    const stopWatching = watchActivity(() => {
      if (!attempt || attempt.over) return;
      const { execution_id, attempt: number } = attempt.turn;
      this.#session.around.outbox.add({ kind: "working", execution_id, attempt: number });
    });
    await attempt?.run(keeper);
    stopWatching();
    this.#deaths = [];
    if (attempt?.fatal) await this.#fail(attempt.fatal);
    else this.#session.boot("finished");
  }

  /** Nothing more is tried until a restart is asked for. */
  async #fail(details: BootDetails): Promise<void> {
    const session = this.#session;
    const { restarts } = session.state;
    session.boot("failed", details);
    await this.#keeper?.stop();
    await session.changes.until(() => session.state.restarts > restarts);
    this.#deaths = [];
  }
}
