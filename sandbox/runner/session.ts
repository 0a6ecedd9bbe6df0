import { cleanText, errorMessage, truncateBytes } from "../../lib/text.ts";
import { type CredentialCheck, checkCredentials } from "../../protocol/runner/credentials.ts";
import type { EnvironmentSpec } from "../../protocol/runner/environment.ts";
import type { AgentSpec, BootError, BootState, SandboxState } from "../../protocol/runner/link.ts";
import { withVariables } from "./environment/home.ts";
import type { Launch } from "./harness-keeper.ts";
import type { RunnerApiLink } from "./link/link.ts";
import type { Outbox } from "./link/outbox.ts";
import type { ProxyClient } from "./link/proxy-client.ts";
import { log } from "./log.ts";
import type { Timings } from "./timings.ts";
import { Changes } from "./waiting.ts";
import { childEnvironment } from "./workspace/environment.ts";
import { type Layout, writeAtomically } from "./workspace/layout.ts";

const BOOT_TEXT_BYTES = 4000;

export interface Surroundings {
  proxyClient: ProxyClient;
  link: RunnerApiLink;
  outbox: Outbox;
  layout: Layout;
  timings: Timings;
  relayPort: number;
  mcpUrl: string;
  exit(code: number, reason: string): void;
}

export interface BootDetails {
  detail?: string;
  error?: BootError;
  prompt_attempts?: number;
}

/** What the API has said of this sandbox, and the boot state that the runner has told it. */
export class Session {
  readonly around: Surroundings;
  readonly agent: AgentSpec;
  readonly caPem: string;
  readonly changes = new Changes();
  state: SandboxState;
  bootState: BootState = "spawning";
  #threadKey: string | null = null;

  constructor(around: Surroundings, agent: AgentSpec, state: SandboxState, caPem: string) {
    this.around = around;
    this.agent = agent;
    this.state = state;
    this.caPem = caPem;
  }

  get environment(): EnvironmentSpec {
    const { environment, repo } = this.agent;
    const repos = repo ? [{ url: repo.url, branch: null, installs: false }] : [];
    return environment ?? { repos, variables: {}, files: [], setup: [], start: [] };
  }

  get credentials(): CredentialCheck {
    return checkCredentials(this.agent.harness, this.agent.model, this.state.available);
  }

  get launch(): Launch {
    const env = childEnvironment(this.around.layout, this.around.relayPort, this.state.env);
    return {
      env: withVariables(env, this.environment.variables),
      credential: this.credentials.satisfiedBy,
      restarts: this.state.restarts,
    };
  }

  boot(state: BootState, { detail, error, prompt_attempts }: BootDetails = {}): void {
    const bound = (text: string): string => truncateBytes(cleanText(text), BOOT_TEXT_BYTES);
    this.bootState = state;
    if (error) log(`${state}: ${error.message}`);
    this.around.outbox.add({
      kind: "boot",
      state,
      detail: detail && bound(detail),
      error: error && { ...error, message: bound(error.message) },
      prompt_attempts,
    });
  }

  /** Keeps the file that `call` reads up to date. A sandbox learns its thread with its first turn. */
  writeSessionFile(threadKey = this.#threadKey): void {
    this.#threadKey = threadKey;
    const content = { agent_token: this.around.link.agentToken, thread_key: threadKey };
    try {
      writeAtomically(this.around.layout.session, JSON.stringify(content), 0o600);
    } catch (error) {
      log(`Warning: the session file could not be written: ${errorMessage(error)}`);
    }
  }
}
