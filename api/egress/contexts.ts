import { ApiError } from "../../lib/errors.ts";
import type { Origin } from "../../protocol/api/origin.ts";
import type { EgressPolicy, Grant, ProxyContext } from "../../protocol/proxy/link.ts";
import { modelApiAt } from "../../protocol/proxy/model-apis.ts";
import type { ToolCallClaims } from "../base/auth/tokens.ts";
import type { Core } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import { scopeFor, scopeOfSandbox } from "../conversations/sandboxes/scope.ts";
import type { ResolveOptions, Vault } from "../secrets/index.ts";
import type { Authorities } from "./authorities.ts";

type Wanted = Pick<ResolveOptions, "need" | "refused">;

/** Resolves once the tool has loaded, which is when its secrets are declared. */
export type LoadTool = (name: string) => Promise<unknown>;

/** Reads what each proxy may know, as the database has it now. */
export class Contexts {
  readonly #core: Pick<Core, "db" | "tokens">;
  readonly #vault: Vault;
  readonly #authorities: Authorities;
  readonly #loadTool: LoadTool;
  readonly #policy: EgressPolicy;

  constructor(
    core: Pick<Core, "db" | "tokens">,
    { vault, authorities, loadTool }: { vault: Vault; authorities: Authorities; loadTool: LoadTool },
    policy: EgressPolicy,
  ) {
    this.#loadTool = loadTool;
    this.#core = core;
    this.#vault = vault;
    this.#authorities = authorities;
    this.#policy = policy;
  }

  /** Only an agent has secrets of its own. A tool host gets them call by call, and a reader gets none. */
  async read(sandboxId: string, hasNoSecrets: boolean): Promise<ProxyContext> {
    const grant = hasNoSecrets ? null : await this.ofSandbox(sandboxId);
    const usable = [
      ...(grant?.secrets ?? []),
      ...(grant?.unresolved.filter(({ state }) => state === "deferred") ?? []),
    ];
    const modelHosts = new Set(usable.flatMap(({ hosts }) => hosts.filter(modelApiAt)));
    const authority = await this.#authorities.of(sandboxId);
    const leaves = await Promise.all([...modelHosts].map((host) => authority.leaf(host)));
    return { policy: this.#policy, grant, leaves };
  }

  async ofSandbox(sandboxId: string, wanted?: Wanted): Promise<Grant> {
    const scope = await scopeOfSandbox(this.#core.db, sandboxId);
    const { threadKey, turnId, attempt, requester } = scope;
    const secrets = await this.#vault.resolve(scope, wanted);
    return { thread_key: threadKey, execution_id: turnId, attempt, requester, tool: null, ...secrets };
  }

  /** The tool's own secrets, in the scopes of the thread and the person that called it. */
  async ofCall({ tool, threadKey, requester, turnId, origin = null }: ToolCallClaims, wanted: Wanted): Promise<Grant> {
    const turn = await this.#core.db.first<{ runtime_id: string | null; is_over: boolean }>(sql`
      select runtime_id, completed_at is not null as is_over from executions where id = ${turnId}`);
    if (turn?.is_over) throw new ApiError(403, "TURN_CHANGED", "The turn that made this tool call has ended.");
    const scope = {
      ...scopeFor(turn?.runtime_id ?? null, threadKey, origin),
      requester,
      turnId,
      origin,
      isBetweenTurns: requester === null,
    };
    await this.#loadTool(tool);
    const secrets = await this.#vault.resolve(scope, { tool, ...wanted });
    return { thread_key: threadKey, execution_id: turnId, requester, tool, ...secrets };
  }

  /** The call that a proxy speaks for, or undefined if it serves an agent. A token counts only on its own host. */
  async callOf(sandboxId: string, token: string | undefined): Promise<ToolCallClaims | undefined> {
    if (token === undefined) {
      const { role } = await this.#core.db.one<{ role: string }>(
        sql`select role from runtimes where id = ${sandboxId}`,
      );
      if (role === "agent") return undefined;
    }
    const claims = await this.#core.tokens.verifyAfresh(token ?? "");
    if (claims?.kind === "tool_call" && claims.sandboxId === sandboxId) {
      if (claims.origin !== undefined) return claims;
      const released = sql`select released_origin(${claims.threadKey}, ${claims.requester ?? "key:"}) as origin`;
      return { ...claims, ...(await this.#core.db.one<{ origin: Origin }>(released)) };
    }
    throw new ApiError(403, "NO_TOOL_CALL", "The tool call's token is not valid or has expired.");
  }
}
