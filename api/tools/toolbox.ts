import { ApiError } from "../../lib/errors.ts";
import type { Core } from "../base/core.ts";
import type { Egress } from "../egress/index.ts";
import type { Vault } from "../secrets/index.ts";
import type { AdmittedCall } from "../workflows/tool-caller.ts";
import type { Catalog } from "./catalog.ts";
import { attachIfLarge } from "./large-results.ts";
import { beginAudit } from "./outside/audit.ts";
import { methodNames } from "./search.ts";
import type { Tool, ToolCall } from "./tool.ts";
import type { ToolUser } from "./users.ts";

/** A harness gives its MCP servers ten seconds to start. */
const LISTING_PATIENCE_MS = 7000;
/** An outside server that has not answered by then is listed without its methods, and can still be called. */
const SERVER_PATIENCE_MS = 2000;

interface CallRequest extends Pick<ToolCall, "args" | "signal" | "onLog"> {
  tool: string;
  method: string;
}

/** The one way to the tools, for HTTP, MCP and workflows alike: who may see and call what, and the gate. */
export class Toolbox {
  readonly #core: Pick<Core, "db" | "log">;
  readonly #catalog: Catalog;
  readonly #vault: Vault;
  readonly #egress: Egress;

  constructor(core: Pick<Core, "db" | "log">, catalog: Catalog, { vault, egress }: { vault: Vault; egress: Egress }) {
    this.#core = core;
    this.#catalog = catalog;
    this.#vault = vault;
    this.#egress = egress;
  }

  /** `isShared` is for a list that outlasts the turn, which therefore shows nothing that is one person's own. */
  async list(user: ToolUser, { patienceMs = LISTING_PATIENCE_MS, isShared = false } = {}): Promise<Tool[]> {
    const entries = (await this.#catalog.all(patienceMs)).filter(({ name }) => !user.forbids(name));
    const usable = entries.map(async ({ name, server, previous, tool = previous }) => {
      if (!server) return tool && (await this.#missingSecrets(user, name)).length === 0 ? tool : [];
      return (await server.listedFor(user.scope, Math.min(patienceMs, SERVER_PATIENCE_MS), isShared)) ?? [];
    });
    return (await Promise.all(usable)).flat();
  }

  async require(user: ToolUser, name: string, method?: string): Promise<Tool> {
    const forbidden = user.forbids(name);
    if (forbidden) throw new ApiError(403, "FORBIDDEN", forbidden);
    const entry = await this.#catalog.find(name);
    if (!entry) {
      const names = (await this.list(user, { patienceMs: 0 })).map((tool) => tool.name).join(", ") || "none";
      throw new ApiError(404, "TOOL_NOT_FOUND", `There is no tool ${name}. The tools are: ${names}.`);
    }
    if (entry.server) return entry.server.require(user.scope, method);
    if (!entry.tool) {
      const [status, code] = entry.retryAt ? [503, "TOOL_UNAVAILABLE"] : [404, "TOOL_NOT_FOUND"];
      throw new ApiError(status, code, `The tool ${name} did not load: ${entry.error}`);
    }
    const missing = await this.#missingSecrets(user, name);
    if (missing.length === 0) return entry.tool;
    const message = `The tool ${name} is off until an operator stores ${missing.join(" and ")} with "bobbin secret set".`;
    throw new ApiError(404, "TOOL_NOT_FOUND", message);
  }

  /** Returns the method's result. */
  async call(user: ToolUser, request: CallRequest): Promise<unknown> {
    return (await this.admit(user, request)).run();
  }

  /** All that comes before a call can have an effect, a wait for approval included. */
  async admit(user: ToolUser, request: CallRequest): Promise<AdmittedCall> {
    const { scope, agentSandboxId } = user;
    const { args, signal, onLog } = request;
    const tool = await this.require(user, request.tool, request.method);
    const names = tool.outside?.namesOf(request.method);
    const method = tool.methods.find(({ name }) => name === (names?.name ?? request.method));
    if (!method) {
      const known = methodNames(tool, request.method);
      throw new ApiError(404, "METHOD_NOT_FOUND", `${tool.name} has no method ${request.method}. It has: ${known}.`);
    }
    if (!tool.outside) await this.#vault.requireAccounts({ tool: tool.name }, scope);
    const call = { method, args, scope, signal };
    const readOnly = method.read_only;
    // A write is recorded, and may be put to a person, so it must be known to be well formed.
    if (!readOnly) await tool.check(call);
    const destination = await tool.outside?.destination(scope);
    const outside = names && { given: names.given, destination };
    const action = { kind: "tool", name: tool.name, method: method.name, readOnly, input: args, outside } as const;
    // What an overlay's own tool sends is recorded by its proxy. A call to an outside server passes none.
    const audit = outside && beginAudit(this.#core, { tool: tool.name, method: method.name, scope, destination });
    await this.#egress.passGate({ ...scope, agentSandboxId }, action, signal).catch(async (error) => {
      await audit?.({ wasSent: false, error });
      throw error;
    });
    const run = async (): Promise<unknown> => {
      const running = this.#run(user, tool, { ...call, onLog });
      await running.then(
        () => audit?.({ wasSent: true }),
        (error) => audit?.({ wasSent: true, error }),
      );
      return running;
    };
    return { isReadOnly: readOnly, run };
  }

  async #run({ scope, agentSandboxId }: ToolUser, tool: Tool, call: ToolCall): Promise<unknown> {
    const { db, log } = this.#core;
    const method = call.method.name;
    const about = { tool: tool.name, method, thread_key: scope.threadKey, requester: scope.requester };
    const onLog = (output: string): void => {
      log.info({ ...about, output }, "A tool printed");
      call.onLog?.(output);
    };
    if (call.signal.aborted) throw new ApiError(503, "TOOL_UNAVAILABLE", "The call was cut off before it began.");
    const result = await tool.run({ ...call, onLog }).catch((error) => {
      if (error instanceof ApiError && error.status >= 500) log.warn(about, error.message);
      throw error;
    });
    if (!agentSandboxId || !scope.threadKey) return result;
    return attachIfLarge(db, scope.threadKey, `${tool.name}-${method}`, result);
  }

  async #missingSecrets({ scope }: ToolUser, tool: string): Promise<string[]> {
    return (await this.#vault.toolView(tool, scope)).missing;
  }
}
