import { ApiError } from "../../../lib/errors.ts";
import { ExpiringCache } from "../../../lib/expiring-cache.ts";
import { errorMessage } from "../../../lib/text.ts";
import { within } from "../../../lib/timing.ts";
import { MCP_LIMITS } from "../../../protocol/mcp/requests.ts";
import type { Core } from "../../base/core.ts";
import { payloadHash } from "../../base/db/ids.ts";
import type { ServerAccounts } from "../../connections/servers.ts";
import { type SandboxScope, scopeFor } from "../../conversations/sandboxes/scope.ts";
import type { Tool } from "../tool.ts";
import { asTool, labelled, type ServerBasis } from "./as-tool.ts";
import { type Channel, NEEDS_ACCOUNT } from "./channel.ts";
import type { ServerConfig } from "./config/server.ts";
import { MethodList } from "./lists.ts";
import { findMethod, readMethods, type ServerMethods } from "./methods.ts";

/** To learn whose credentials a caller has, which may mean renewing a token. */
const STANDING_MS = 2000;
const SAME_RELOAD_MS = 250;
const KEPT_LISTS = 200;
/** A method that the list lacks may be new, so the list is read again unless it is younger than this. */
const UNKNOWN_METHOD_SECONDS = 5;

export interface ServerParts extends Pick<Core, "db" | "log"> {
  accounts: ServerAccounts;
  /** The secrets that people connect for themselves. */
  personal: string[];
  stopping: AbortSignal;
}

/** The caller whose values are the global ones. */
export const NOBODY: SandboxScope = { ...scopeFor(null, null, null), turnId: null, attempt: null, origin: null };

/** A server as one caller would find it now. */
export interface ServerState {
  /** It has no methods until they have been read. */
  tool: Tool;
  missing: string[];
  isLoading: boolean;
  error?: string;
}

/** An outside MCP server, which is a tool whose methods depend on who asks. */
export class OutsideServer {
  readonly name: string;
  readonly version: string;
  readonly #basis: ServerBasis;
  readonly #channel: Channel;
  readonly #parts: ServerParts;
  readonly #lists = new ExpiringCache<MethodList>(KEPT_LISTS, Number.POSITIVE_INFINITY);
  #reloadedAt = 0;

  constructor(name: string, version: string, config: ServerConfig, channel: Channel, parts: ServerParts) {
    this.name = name;
    this.version = version;
    this.#basis = { name, config, channel, db: parts.db };
    this.#channel = channel;
    this.#parts = parts;
  }

  /**
   * What is known already. What is not, or is old, is read meanwhile, and nobody is asked to connect. Only the first
   * reading is waited for, until `patienceMs` after it began, so a slow server holds up nothing later.
   */
  async state(scope: SandboxScope, patienceMs: number): Promise<ServerState> {
    const unknown = { tool: this.#toolOf(undefined), missing: [], isLoading: false };
    const state = this.#state(scope, patienceMs).catch((error) => ({ ...unknown, error: errorMessage(error) }));
    return (await within(patienceMs + STANDING_MS, state)) ?? { ...unknown, isLoading: true };
  }

  async #state(scope: SandboxScope, patienceMs: number): Promise<ServerState> {
    const { identity, missing } = await this.#channel.standing(scope);
    if (missing.length > 0) {
      // It stays on offer to those who have not connected yet, since calling it is what asks them.
      const unset = missing.filter((name) => !this.#parts.personal.includes(name));
      return { tool: this.#toolOf(undefined, unset.length === 0), missing: unset, isLoading: false };
    }
    const list = await this.#listOf(identity);
    if (this.#isDue(list)) void this.#read(list, identity, scope);
    const isFirst = !list.value && !list.error;
    const since = Math.max(isFirst ? list.beganAt : 0, this.#reloadedAt);
    const leftMs = since + patienceMs - Date.now();
    if (list.reading && leftMs > 0) await within(leftMs, list.reading);
    const needsAccount = list.error?.code === NEEDS_ACCOUNT;
    const error = needsAccount ? undefined : list.error?.message;
    return { tool: this.#toolOf(list.value, needsAccount), missing, isLoading: !list.value && !list.error, error };
  }

  /** Undefined if the caller cannot use it. A shared list has only the methods that are there for everyone. */
  async listedFor(scope: SandboxScope, patienceMs: number, isShared: boolean): Promise<Tool | undefined> {
    const { tool, missing } = await this.state(isShared ? { ...scope, requester: null } : scope, patienceMs);
    // Whoever speaks next in a thread may have a value of their own.
    return missing.length === 0 || isShared ? tool : undefined;
  }

  /** Every list is read again when it is next wanted, and waited for as if for the first time. */
  reload(): void {
    // One reload comes both as a call and as a signal.
    if (Date.now() - this.#reloadedAt > SAME_RELOAD_MS) this.#reloadedAt = Date.now();
  }

  /** For someone who means to use it. It waits for the server, and may ask them to connect their account. */
  async require(scope: SandboxScope, method?: string): Promise<Tool> {
    const { identity, missing } = await this.#channel.standing(scope);
    if (missing.length > 0) {
      await this.#parts.accounts.lacks(scope, missing);
      const message = `The tool ${this.name} is off until an operator stores ${missing.join(" and ")} with "bobbin secret set".`;
      throw new ApiError(404, "TOOL_NOT_FOUND", message);
    }
    const list = await this.#listOf(identity);
    const lacksMethod = method !== undefined && !findMethod(list.value, method);
    if (!list.value || (lacksMethod && list.isOlderThan(UNKNOWN_METHOD_SECONDS)))
      await this.#read(list, identity, scope);
    else if (this.#isDue(list)) void this.#read(list, identity, scope);
    if (list.value) return this.#toolOf(list.value);
    if (list.error && list.error.code !== NEEDS_ACCOUNT) throw labelled(this.name, list.error);
    // Others may share the reading above, so what asks this one person, and what it then gives, is kept apart.
    const own = await this.#ask(scope, true).catch((error) => Promise.reject(labelled(this.name, error)));
    return this.#toolOf(own);
  }

  declare(): Promise<void> {
    return this.#channel.declare();
  }

  close(): Promise<void> {
    return this.#channel.close();
  }

  #listOf(identity: string): Promise<MethodList> {
    return this.#lists.get(identity, () => MethodList.open(this.#parts.db, payloadHash([this.version, identity])));
  }

  #isDue(list: MethodList): boolean {
    const fresh = this.#channel.freshSeconds[list.error ? "failure" : "list"];
    return list.isOlderThan(fresh) || list.beganAt < this.#reloadedAt;
  }

  async #read(list: MethodList, identity: string, scope: SandboxScope): Promise<void> {
    const { log, stopping } = this.#parts;
    const before = list.reading ? undefined : { message: list.error?.message };
    await list.refresh(async () => {
      const methods = await this.#ask(scope, false);
      // Someone who connected meanwhile was given their own list, which the others must not see.
      if ((await this.#channel.standing(scope)).identity === identity) return methods;
      throw new ApiError(403, NEEDS_ACCOUNT, "The credentials changed while its tools were listed.");
    });
    const { error } = list;
    if (!before || !error || error.message === before.message || error.code === NEEDS_ACCOUNT || stopping.aborted)
      return;
    log.warn({ tool: this.name }, `The MCP server ${this.name} did not list its tools: ${error.message}`);
  }

  async #ask(scope: SandboxScope, isWanted: boolean): Promise<ServerMethods> {
    const asking = { scope, isWanted, signal: this.#parts.stopping, timeoutSeconds: MCP_LIMITS.connectSeconds };
    return readMethods(await this.#channel.ask({ ask: "list" }, asking));
  }

  #toolOf(listed: ServerMethods | undefined, needsAccount = false): Tool {
    if (listed) return asTool(this.#basis, listed);
    const note = needsAccount ? "each person connects their own account" : "its methods are not listed yet";
    return asTool(this.#basis, { methods: [] }, note);
  }
}
