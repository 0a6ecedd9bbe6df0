import { once } from "node:events";
import { rmSync } from "node:fs";
import { Agent, get, type IncomingMessage } from "node:http";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import { createParser } from "eventsource-parser";
import { errorMessage } from "../../../lib/text.ts";
import { Wakeup } from "../../../lib/timing.ts";
import { AcpAgent } from "../acp/index.ts";
import type { Harness, HarnessOptions, HarnessWrapper, Prompt } from "../harness.ts";
import { asObject, type JsonObject, parseObject } from "../json.ts";
import type { LiveTurn } from "../live-turn.ts";
import { QUESTION_POSTED, SKILLS_FOLDER } from "../setup.ts";
import { type Ending, failed } from "../signals.ts";
import { opencodeOptions } from "./launch.ts";
import { normalise } from "./normalise.ts";
import { call, connectTools } from "./tools.ts";

/** How long the server's events may lag behind the reply to a prompt. */
const LAG_MS = 3000;
/** Every conversation is in one SQLite file here, and opencode does not start if it cannot read that. */
const DATA_FOLDER = ".local/share/opencode";
const DAMAGED_DATABASE = /file is not a database|database disk image is malformed|malformed database schema/;

/**
 * opencode over ACP. There it gives only the last model call's tokens, retries in silence for over a minute, and drops
 * the status of an error. The event stream of the server inside it fills these in.
 */
class OpenCode extends AcpAgent {
  readonly #port: number;
  #idle = new Wakeup();
  #failure: Ending | undefined;
  #stopReason = "";
  readonly #summaries = new Set<unknown>();

  constructor(options: HarnessOptions, port: number) {
    super("opencode", opencodeOptions(options, port));
    this.#port = port;
  }

  /** opencode takes a second prompt into the running turn. */
  override async steer(prompt: Prompt): Promise<boolean> {
    if (!this.turn || !this.working) return false;
    void this.ask(prompt, this.turn);
    return true;
  }

  protected override async open(): Promise<void> {
    await super.open();
    const request = get({ host: "127.0.0.1", port: this.#port, path: "/event", agent: new Agent() });
    const [response] = (await once(request, "response")) as [IncomingMessage];
    const parser = createParser({ onEvent: ({ data }) => this.#readServer(parseObject(data) ?? {}) });
    response.setEncoding("utf8").on("data", (text: string) => parser.feed(text));
    // The stream breaks when the process ends, and its exit says why.
    for (const stream of [request, response]) stream.on("error", () => {});
  }

  protected override begin(prompt: Prompt, turn: LiveTurn): Promise<void> {
    this.#idle = new Wakeup();
    this.#failure = undefined;
    this.#stopReason = "";
    return super.begin(prompt, turn);
  }

  protected override async finish(turn: LiveTurn, ending: Ending): Promise<void> {
    if (!turn.ended) await this.#idle.wait(LAG_MS);
    if (ending.status === "completed" && this.#stopReason === "length") turn.report([{ type: "cut_off" }]);
    const vague = ending.status === "failed" && ending.errorClass === "other";
    turn.end((vague && this.#failure) || ending);
  }

  protected override spend(): void {
    // The server's figures are used instead.
  }

  protected override read(message: JsonObject): void {
    if (!this.#summaries.has(asObject(asObject(message.params).update).messageId)) super.read(message);
  }

  #readServer(event: JsonObject): void {
    if (!this.session) return;
    const {
      signals = [],
      failure,
      giveUp,
      idle,
      questions,
      summaryId,
      stopReason,
    } = normalise(event, this.session, Date.now());
    this.turn?.report(signals);
    this.#failure ??= failure;
    this.#stopReason = stopReason ?? this.#stopReason;
    if (giveUp) this.cancel(giveUp);
    if (idle) this.#idle.wake();
    if (summaryId) this.#summaries.add(summaryId);
    if (!questions) return;
    const answers = Array.from({ length: questions.count }, () => [QUESTION_POSTED]);
    call(this.#port, "POST", `/question/${encodeURIComponent(questions.id)}/reply`, { answers }).catch((error) =>
      this.cancel(failed(`opencode's question could not be answered: ${errorMessage(error)}`)),
    );
  }
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

async function launch(options: HarnessOptions): Promise<Harness> {
  const port = await freePort();
  const harness = await new OpenCode(options, port).ready();
  if (options.mcp) await connectTools(port, options.log);
  return harness;
}

export const opencode: HarnessWrapper = {
  skillsFolder: SKILLS_FOLDER,
  async start(options): Promise<Harness> {
    try {
      return await launch(options);
    } catch (error) {
      if (!DAMAGED_DATABASE.test(errorMessage(error))) throw error;
      options.log(`opencode's saved conversations are damaged, and are dropped: ${errorMessage(error)}`);
      rmSync(join(options.home, DATA_FOLDER), { recursive: true, force: true });
      return launch({ ...options, resumeId: null });
    }
  },
};
