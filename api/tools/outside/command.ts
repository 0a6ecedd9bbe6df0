import { ApiError } from "../../../lib/errors.ts";
import { cleanText } from "../../../lib/text.ts";
import { MCP_LIMITS, type McpLaunch, type McpRequest } from "../../../protocol/mcp/requests.ts";
import type { SecretDeclaration } from "../../../protocol/secrets/declarations.ts";
import type { Mask } from "../../../protocol/secrets/mask.ts";
import { placeholderFor } from "../../../protocol/secrets/resolved.ts";
import { FAILURE_STATUS } from "../../../protocol/tool-host/link.ts";
import { payloadHash } from "../../base/db/ids.ts";
import { type SandboxScope, scopeFor } from "../../conversations/sandboxes/scope.ts";
import { sourcesOf } from "../../secrets/declarations.ts";
import type { Vault } from "../../secrets/index.ts";
import { Code } from "../hosts/code.ts";
import { type JobCore, runJob } from "../hosts/jobs.ts";
import type { Asking, Channel, Standing } from "./channel.ts";
import { declarationsOf } from "./config/declarations.ts";
import { pastedSecrets } from "./config/pasted-secrets.ts";
import { type CommandConfig, templatesOf } from "./config/server.ts";
import { fill, fillEach, type Variable, variablesOf } from "./config/template.ts";
import { maskJson, maskOf } from "./masking.ts";
import { findSources } from "./sources.ts";

/** A server that is a command. It runs in a tool host, and like any tool holds only placeholders. */
export class CommandChannel implements Channel {
  readonly secrets: string[];
  /** Reading a list starts a sandbox, and perhaps an install. */
  readonly freshSeconds = { list: 86_400, failure: 300 };
  readonly #name: string;
  readonly #config: CommandConfig;
  readonly #core: JobCore;
  readonly #vault: Vault;
  readonly #code: Code;
  readonly #variables: Variable[];
  readonly #declarations: SecretDeclaration[];
  readonly #mask: Mask;

  constructor(name: string, config: CommandConfig, files: Record<string, string>, core: JobCore, vault: Vault) {
    this.#name = name;
    this.#config = config;
    this.#core = core;
    this.#vault = vault;
    this.#code = new Code(JSON.stringify(files));
    this.#variables = variablesOf(templatesOf(config));
    this.#declarations = declarationsOf(config, vault.declared()).declarations;
    this.#mask = maskOf(pastedSecrets(config).map(({ value }) => value));
    this.secrets = this.#declarations.map((secret) => secret.name);
  }

  /** A plain setting is left out, or the proxy would mask its value in every answer. */
  async declare(): Promise<void> {
    const { sources } = await findSources(this.#vault, this.#variables, () => scopeFor(null, null, null));
    const isPlain = (name: string): boolean => sources.some((one) => one.name === name && !one.isSecret);
    this.#vault.declare(
      this.#declarations.filter(({ name }) => !isPlain(name)),
      this.#name,
    );
  }

  async standing(scope: SandboxScope): Promise<Standing> {
    const isNeeded = ({ name, optional }: SecretDeclaration): boolean =>
      !optional || this.#variables.some((one) => one.name === name && one.fallback === undefined);
    const stored = this.#declarations.flatMap((declared) =>
      sourcesOf(declared).map(({ secret }) => ({ name: secret, fallback: isNeeded(declared) ? undefined : "" })),
    );
    const { sources, missing } = await findSources(this.#vault, stored, () => scope);
    return { identity: payloadHash(sources), missing };
  }

  async destination(): Promise<undefined> {
    return undefined;
  }

  async ask(request: McpRequest, { scope, signal, timeoutSeconds, onLog }: Asking): Promise<unknown> {
    const { threadKey, requester, origin } = scope;
    const tool = this.#name;
    const launch = await this.#launch(scope);
    const isCall = request.ask === "call";
    // A server may keep state, so no two people or threads share a process.
    const session = isCall ? payloadHash([threadKey, requester, launch, this.#code.id]) : null;
    // A list may be read after the turn that wanted it has ended.
    const turn = isCall ? { turnId: scope.turnId, attempt: scope.attempt } : { turnId: null, attempt: null };
    const { ending, log } = await runJob(this.#core, {
      code: this.#code,
      task: { kind: "mcp", tool, launch, request, session, timeoutSeconds },
      timeoutSeconds: MCP_LIMITS.startSeconds + timeoutSeconds,
      claims: { tool, threadKey, requester, origin, ...turn },
      signal,
    });
    if (log) onLog?.(this.#mask.text(log));
    if ("json" in ending) return maskJson(this.#mask, JSON.parse(ending.json));
    throw new ApiError(FAILURE_STATUS[ending.failure], ending.failure, cleanText(this.#mask.text(ending.message)));
  }

  /** Its processes end with its host. */
  async close(): Promise<void> {}

  async #launch(scope: SandboxScope): Promise<McpLaunch> {
    await this.declare();
    const { env, available } = await this.#vault.toolView(this.#name, scope);
    const values = new Map(available.map((name) => [name, env[name] ?? placeholderFor(name)]));
    const { sources } = await findSources(this.#vault, this.#variables, () => scope);
    for (const { name, isSecret } of sources) {
      if (!isSecret) values.set(name, await this.#vault.readValue(name, scope));
    }
    const lookUp = (name: string): string | undefined => values.get(name);
    return {
      command: fill(this.#config.command, lookUp),
      args: this.#config.args.map((arg) => fill(arg, lookUp)),
      env: { ...env, ...fillEach(this.#config.env, lookUp) },
    };
  }
}
