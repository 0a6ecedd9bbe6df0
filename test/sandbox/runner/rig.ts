import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, vi } from "vitest";
import { runRunner } from "../../../sandbox/runner/runner.ts";
import { TIMINGS } from "../../../sandbox/runner/timings.ts";
import { layoutOf } from "../../../sandbox/runner/workspace/layout.ts";
import { LinkServer } from "./link-server.ts";

/** A harness that echoes its prompt. One that contains "@hang" is accepted and left to the test. */
class PuppetHarness {
  prompts = [];
  steers = [];
  paused = false;
  stopped = false;
  obeysInterrupts = true;
  #exit;
  #finish;

  constructor(options, wrapper) {
    this.options = options;
    this.wrapper = wrapper;
    this.resumed = options.resumeId !== null && wrapper.canResume;
    this.conversationId = this.resumed ? options.resumeId : randomUUID();
    this.exited = new Promise((resolve) => {
      this.#exit = resolve;
    });
  }

  runTurn(prompt, sink) {
    this.prompts.push(prompt);
    this.sink = sink;
    return new Promise((resolve) => {
      this.#finish = resolve;
      if (this.wrapper.promptsToIgnore-- > 0) return;
      sink.accepted();
      const outcome = this.wrapper.outcomes.shift();
      if (outcome) resolve(typeof outcome === "function" ? outcome(sink) : outcome);
      else if (!prompt.text.includes("@hang")) this.answer(`Echo: ${prompt.text}`);
    });
  }

  answer(text) {
    this.#finish({ status: "completed", text });
  }

  die(text) {
    this.#exit(text);
    this.#finish?.({ status: "failed", errorClass: "crash", text });
  }

  async steer(prompt) {
    return this.steers.push(prompt.text) > 0;
  }

  async interrupt() {
    if (this.obeysInterrupts) this.#finish({ status: "interrupted", text: "" });
  }

  setPaused(paused) {
    this.paused = paused;
  }

  async stop() {
    this.stopped = true;
    this.die("Killed.");
  }
}

class PuppetWrapper {
  skillsFolder = ".puppet/skills";
  started = [];
  canResume = true;
  promptsToIgnore = 0;
  /** How the next prompts end. A function is given the sink. */
  outcomes = [];
  failure = undefined;

  async start(options) {
    if (this.failure) throw new Error(this.failure);
    this.started.push(new PuppetHarness(options, this));
    return this.started.at(-1);
  }
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "bobbin-runner-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** The real runner in this process, between a `LinkServer` and a puppet harness. `home` is its volume. */
export async function startRig({ agent, state, timings, home = temporaryFolder(), reconnect = true, prepare } = {}) {
  const sandboxId = `rt_${randomUUID()}`;
  const socket = join(temporaryFolder(), "proxy.sock");
  const api = new LinkServer(sandboxId, agent, state);
  const wrapper = new PuppetWrapper();
  const layout = layoutOf(home, "/opt/bobbin/lib");
  const stopping = new AbortController();
  const stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  prepare?.({ api, wrapper });
  const exited = runRunner({
    sandboxId,
    enrolToken: "enrol-token",
    proxy: `unix:${socket}`,
    relayPort: 0,
    reconnect,
    layout,
    timings: { ...TIMINGS, ...timings },
    wrapperFor: () => ({ wrapper, command: [] }),
    signal: stopping.signal,
  });
  const rig = {
    api,
    wrapper,
    layout,
    home,
    exited,
    get harness() {
      return wrapper.started.at(-1);
    },
    logged: () => stderr.mock.calls.join(""),
    reaches: (bootState) => expect.poll(() => api.lastBoot?.state).toBe(bootState),
    async done(turn) {
      await expect.poll(() => api.doneOf(turn)).toBeDefined();
      return api.doneOf(turn);
    },
    /** A whole turn. Gives its `turn.done`. */
    ask: (text, fields) => rig.done(api.dispatch(text, fields)),
    /** A turn that is left running. */
    async hang() {
      const turn = api.dispatch("@hang");
      await rig.reaches("running");
      return turn;
    },
    async stop() {
      stopping.abort();
      await exited;
      api.close();
    },
  };
  onTestFinished(async () => {
    await rig.stop();
    stderr.mockRestore();
  });
  // As in a sandbox, the runner starts before anything listens.
  await new Promise(setImmediate);
  await api.listen(socket);
  return rig;
}

export async function readyRig(options) {
  const rig = await startRig(options);
  await rig.reaches("ready_for_prompt");
  return rig;
}
