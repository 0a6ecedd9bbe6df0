import { ApiError } from "../../../lib/errors.ts";
import { Keeper } from "../../../lib/keeper.ts";
import type { Environment } from "../../../lib/settings.ts";
import { cleanText, truncateBytes } from "../../../lib/text.ts";
import { MCP_LIMITS, type McpRequest } from "../../../protocol/mcp/requests.ts";
import { TOOL_LIMITS } from "../../../protocol/tool-host/link.ts";
import { payloadHash } from "../../base/db/ids.ts";
import type { ServerAccounts } from "../../connections/servers.ts";
import type { SandboxScope } from "../../conversations/sandboxes/scope.ts";
import type { Vault } from "../../secrets/index.ts";
import type { Destination } from "../tool.ts";
import { type Asking, type Channel, NEEDS_ACCOUNT, type Standing } from "./channel.ts";
import type { RemoteConfig } from "./config/server.ts";
import { maskJson, maskOf } from "./masking.ts";
import { type Address, RemoteAddress } from "./remote-address.ts";
import { openNetwork, REMOTE_STATUS, RemoteFailure, Unauthorized } from "./remote-http.ts";
import type { RemoteSession } from "./remote-session.ts";

/** A server with a URL. The API speaks to it, so its credentials enter no sandbox. */
export class RemoteChannel implements Channel {
  readonly secrets: string[];
  readonly freshSeconds = { list: 300, failure: 15 };
  readonly #name: string;
  readonly #config: RemoteConfig;
  readonly #env: Environment;
  readonly #accounts: ServerAccounts;
  readonly #address: RemoteAddress;
  readonly #sessions = new Keeper<RemoteSession>(MCP_LIMITS.sessions, MCP_LIMITS.idleSeconds * 1000);
  readonly #stopping: AbortSignal;
  #network: ReturnType<typeof openNetwork> | undefined;

  constructor(
    name: string,
    config: RemoteConfig,
    {
      env,
      vault,
      accounts,
      stopping,
    }: { env: Environment; vault: Vault; accounts: ServerAccounts; stopping: AbortSignal },
  ) {
    this.#name = name;
    this.#config = config;
    this.#env = env;
    this.#accounts = accounts;
    this.#stopping = stopping;
    this.#address = new RemoteAddress(name, config, vault);
    this.secrets = this.#address.secrets;
  }

  /** It has no host. */
  async declare(): Promise<void> {}

  async standing(scope: SandboxScope): Promise<Standing> {
    const { sources, missing } = await this.#address.sources(scope);
    const mayHaveToken = missing.length === 0 && scope.requester !== null;
    const token = mayHaveToken && (await this.#tokenFor(scope, await this.#address.resolve(scope)));
    return { identity: payloadHash([sources, token ? scope.requester : null]), missing };
  }

  async destination(scope: SandboxScope): Promise<Destination> {
    const { url, hidden, used } = await this.#address.resolve(scope);
    return { host: url.hostname, path: url.pathname, shownPath: maskOf(hidden).text(url.pathname), secrets: used };
  }

  async ask(request: McpRequest, asking: Asking): Promise<unknown> {
    const { scope, isWanted } = asking;
    const address = await this.#address.resolve(scope);
    let token = await this.#tokenFor(scope, address);
    const hidden = [...address.hidden];
    // A request that met a 401 or a forgotten session was not carried out, so it is sent again, once for each.
    for (const mended = new Set<string>(); ; ) {
      if (token) hidden.push(token);
      try {
        return maskJson(maskOf(hidden), await this.#send(request, asking, address, token));
      } catch (error) {
        if (error instanceof Unauthorized) {
          const mayRenew = !address.hasOwnLogin && !mended.has("token") && isWanted;
          const refusal = { challenge: error.challenge, refused: token };
          token = mayRenew ? await this.#accounts.unauthorized(scope, this.#server(address), refusal) : undefined;
          if (!token) throw this.#refused(address);
          mended.add("token");
        } else if (!(error instanceof RemoteFailure)) throw error;
        else if (error.code === "SESSION_LOST" && !mended.has("session")) mended.add("session");
        else {
          const message = truncateBytes(cleanText(maskOf(hidden).text(error.message)), TOOL_LIMITS.errorBytes);
          const code = error.code === "SESSION_LOST" ? "TOOL_FAILED" : error.code;
          throw new ApiError(REMOTE_STATUS[code], code, message);
        }
      }
    }
  }

  async close(): Promise<void> {
    await this.#sessions.clear();
    void this.#network?.then((network) => network.close()).catch(() => {});
  }

  async #send(request: McpRequest, asking: Asking, address: Address, token: string | undefined): Promise<unknown> {
    const { scope, signal, timeoutSeconds } = asking;
    const { RemoteSession } = await import("./remote-session.ts");
    this.#network ??= openNetwork(this.#env);
    const { send } = await this.#network;
    const headers = { ...address.headers, ...(token && { authorization: `Bearer ${token}` }) };
    const open = (): Promise<RemoteSession> =>
      RemoteSession.open({ url: address.url, type: this.#config.type, headers, send }, this.#stopping);
    // A server may keep state in a session, so no two people or threads share one.
    const key = payloadHash([scope.threadKey, scope.requester, address.url.href, headers]);
    return this.#sessions.use(key, open, (session) => session.ask(request, timeoutSeconds, signal));
  }

  async #tokenFor(scope: SandboxScope, address: Address): Promise<string | undefined> {
    return address.hasOwnLogin ? undefined : this.#accounts.tokenFor(scope, this.#server(address));
  }

  #server({ url }: Address): Parameters<ServerAccounts["tokenFor"]>[1] {
    return { name: this.#name, url: url.href, oauth: this.#config.oauth };
  }

  #refused({ hasOwnLogin, used }: Address): ApiError {
    if (!hasOwnLogin && (used.length === 0 || this.#config.oauth)) {
      return new ApiError(403, NEEDS_ACCOUNT, "Its server wants the account of the person who asks.");
    }
    const mend = used.length > 0 ? `An operator must store a valid ${used.join(" and ")}.` : "It is in mcp.json.";
    return new ApiError(502, "TOOL_FAILED", `Its server refused the credential. ${mend}`);
  }
}
