import { mkdirSync } from "node:fs";
import { errorMessage } from "../../lib/text.ts";
import { within } from "../../lib/timing.ts";
import type { AgentSpec } from "../../protocol/runner/link.ts";
import { GOOGLE_LOGIN, GOOGLE_LOGIN_FILE } from "../../protocol/secrets/google-login.ts";
import type { Harness, HarnessOptions, HarnessWrapper } from "../harnesses/harness.ts";
import { log } from "./log.ts";
import { type ConversationSetting, loadConversation, saveConversation } from "./turns/conversation.ts";
import { type Layout, writeAtomically } from "./workspace/layout.ts";

/** What a harness is started with that may change. When it does, an idle harness is started again. */
export type Launch = Pick<HarnessOptions, "env" | "credential"> & { restarts: number };

export interface KeeperOptions extends Pick<HarnessOptions, "command" | "cwd" | "mcp"> {
  agent: AgentSpec;
  wrapper: HarnessWrapper;
  layout: Layout;
  startMs: number;
  /** The harness ended without being told to. */
  onDeath(reason: string): void;
}

function fingerprint({ env, credential, restarts }: Launch): string {
  return JSON.stringify([Object.entries(env).sort(), credential, restarts]);
}

/** Holds at most one harness process, and knows how far its conversation has come. */
export class HarnessKeeper {
  harness: Harness | undefined;
  /** The last turn that the running harness knows of. Null for a new conversation. */
  lastTurnId: string | null = null;
  /** Turns in a row in which the harness died before the model had said anything. */
  silentCrashes = 0;
  readonly #options: KeeperOptions;
  readonly #setting: ConversationSetting;
  #startedWith = "";
  #paused = false;

  constructor(options: KeeperOptions) {
    const { agent, cwd } = options;
    this.#options = options;
    this.#setting = { harness: agent.harness, prompt_sha256: agent.prompt_sha256, cwd };
  }

  runs(launch: Launch): boolean {
    return this.harness !== undefined && this.#startedWith === fingerprint(launch);
  }

  async start(launch: Launch, conversation: "resume" | "new"): Promise<Harness> {
    const { agent, wrapper, command, cwd, mcp, layout, startMs, onDeath } = this.#options;
    await this.stop();
    // The agent may have deleted its own working folder.
    mkdirSync(cwd, { recursive: true });
    if (launch.env.GOOGLE_APPLICATION_CREDENTIALS === GOOGLE_LOGIN.file) {
      writeAtomically(GOOGLE_LOGIN.file, JSON.stringify(GOOGLE_LOGIN_FILE));
    }
    const saved = conversation === "resume" ? loadConversation(layout.conversation, this.#setting) : null;
    const givingUp = new AbortController();
    const starting = wrapper.start({
      command,
      cwd,
      mcp,
      log,
      home: layout.home,
      env: launch.env,
      credential: launch.credential,
      model: agent.model,
      effort: agent.effort,
      settings: agent.settings,
      prompt: agent.prompt,
      resumeId: saved?.conversation_id ?? null,
      signal: givingUp.signal,
    });
    const harness = await within(startMs, starting);
    if (!harness) {
      givingUp.abort();
      starting.then((late) => late.stop()).catch(() => {});
      throw new Error(`${agent.harness} was not ready within ${startMs / 1000} seconds.`);
    }
    this.harness = harness;
    this.lastTurnId = harness.resumed && saved ? saved.execution_id : null;
    this.#startedWith = fingerprint(launch);
    harness.setPaused(this.#paused);
    void harness.exited.then((reason) => {
      if (this.harness !== harness) return;
      this.harness = undefined;
      onDeath(reason);
    });
    return harness;
  }

  /** Notes on the volume that the harness's conversation now holds this turn. */
  remember(harness: Pick<Harness, "conversationId">, turnId: string): void {
    this.lastTurnId = turnId;
    const conversation_id = harness.conversationId;
    if (!conversation_id) return;
    try {
      saveConversation(this.#options.layout.conversation, this.#setting, { conversation_id, execution_id: turnId });
    } catch (error) {
      log(`Warning: the conversation's id could not be saved: ${errorMessage(error)}`);
    }
  }

  setPaused(paused: boolean): void {
    this.#paused = paused;
    this.harness?.setPaused(paused);
  }

  async stop(): Promise<void> {
    const { harness } = this;
    this.harness = undefined;
    await harness?.stop();
  }
}
