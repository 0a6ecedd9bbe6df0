import { errorMessage } from "../../../lib/text.ts";
import type { Core } from "../../base/core.ts";
import { payloadHash } from "../../base/db/ids.ts";
import type { ServerAccounts } from "../../connections/servers.ts";
import type { FoundModule } from "../../overlays/modules/find.ts";
import type { Vault } from "../../secrets/index.ts";
import { declaredService } from "../../secrets/personal/service.ts";
import type { Channel } from "./channel.ts";
import { CommandChannel } from "./command.ts";
import { type FoundServer, McpFiles } from "./config/files.ts";
import { OwnFiles } from "./config/own-files.ts";
import type { ServerConfig } from "./config/server.ts";
import { warningsOf } from "./config/warnings.ts";
import { RemoteChannel } from "./remote.ts";
import { NOBODY, OutsideServer } from "./server.ts";

export type ServersCore = Pick<Core, "db" | "bus" | "log" | "settings" | "env">;

/** What `mcp.json` says under one name. It has either `server` or `error`. */
export interface ServerEntry {
  name: string;
  module: FoundModule;
  server?: OutsideServer;
  error?: string;
}

/** Keeps the overlays' MCP servers as their files have them. */
export class OutsideServers {
  readonly #core: ServersCore;
  readonly #vault: Vault;
  readonly #accounts: ServerAccounts;
  readonly #files: McpFiles;
  readonly #stopping = new AbortController();
  readonly #known = new Map<string, { entry: ServerEntry; written: string; ownFiles: OwnFiles }>();
  #latest: Promise<unknown> = Promise.resolve();
  #queued: Promise<ServerEntry[]> | undefined;

  constructor(core: ServersCore, vault: Vault, accounts: ServerAccounts) {
    this.#core = core;
    this.#vault = vault;
    this.#accounts = accounts;
    this.#files = new McpFiles(core.settings.BOBBIN_OVERLAY_DIRS);
  }

  /** What is on disk now. An unchanged server is the same object, and keeps its sessions. */
  current(): Promise<ServerEntry[]> {
    // Callers share a scan that has not begun.
    this.#queued ??= this.#latest.then(() => {
      this.#queued = undefined;
      return this.#scan();
    });
    this.#latest = this.#queued.catch(() => {});
    return this.#queued;
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#latest;
    await Promise.all([...this.#known.values()].map(({ entry }) => entry.server?.close()));
  }

  async #scan(): Promise<ServerEntry[]> {
    const found = await this.#files.servers();
    const written = new Map(found.map((one) => [one.name, JSON.stringify(one)]));
    for (const [name, known] of this.#known) {
      if (known.written === written.get(name) && !(await known.ownFiles.haveChanged())) continue;
      this.#known.delete(name);
      void known.entry.server?.close();
    }
    for (const one of found) {
      if (this.#known.has(one.name)) continue;
      const ownFiles = new OwnFiles(one.overlayDir);
      this.#known.set(one.name, { entry: await this.#entryOf(one, ownFiles), written: JSON.stringify(one), ownFiles });
    }
    return [...this.#known.values()].map(({ entry }) => entry);
  }

  async #entryOf({ config, error, ...module }: FoundServer, ownFiles: OwnFiles): Promise<ServerEntry> {
    const { name, path } = module;
    const { log } = this.#core;
    try {
      if (!config) throw new Error(error);
      const channel = await this.#channelOf(name, config, ownFiles);
      const declared = [...this.#vault.declared(), ...("secrets" in config ? config.secrets : [])];
      const personal = declared.filter((secret) => declaredService(secret)).map((secret) => secret.name);
      const parts = { ...this.#core, accounts: this.#accounts, personal, stopping: this.#stopping.signal };
      const version = payloadHash([name, config, ownFiles.files]);
      for (const warning of warningsOf(name, config, this.#vault.declared())) log.warn({ path }, `${name}: ${warning}`);
      const server = new OutsideServer(name, version, config, channel, parts);
      // So that its methods are known before the first thread asks.
      void server.state(NOBODY, 0);
      return { name, module, server };
    } catch (cause) {
      log.error({ path }, `${name} did not load: ${errorMessage(cause)}`);
      return { name, module, error: errorMessage(cause) };
    }
  }

  async #channelOf(name: string, config: ServerConfig, ownFiles: OwnFiles): Promise<Channel> {
    const vault = this.#vault;
    if ("command" in config)
      return new CommandChannel(name, await ownFiles.gather(config), ownFiles.files, this.#core, vault);
    const { env } = this.#core;
    return new RemoteChannel(name, config, { env, vault, accounts: this.#accounts, stopping: this.#stopping.signal });
  }
}
