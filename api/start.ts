import { randomBytes } from "node:crypto";
import { createServer, type Server } from "node:http";
import { join } from "node:path";
import type { Duplex } from "node:stream";
import { getRequestListener } from "@hono/node-server";
import type { Logger } from "pino";
import { listen } from "../lib/listen.ts";
import { type Environment, readSettings } from "../lib/settings.ts";
import type { BackendContext, SandboxBackend } from "./backends/backend.ts";
import { firstKey, registerFirstKey, signingKeySetting } from "./base/auth/keys.ts";
import { Tokens } from "./base/auth/tokens.ts";
import type { Core } from "./base/core.ts";
import { Bus } from "./base/db/bus.ts";
import { Connections } from "./base/db/connections.ts";
import { Database } from "./base/db/database.ts";
import { migrate } from "./base/db/migrate.ts";
import { asSetupError } from "./base/db/outage.ts";
import { sql } from "./base/db/sql.ts";
import { Router } from "./base/http/router.ts";
import { ensureKeyFile } from "./base/key-files.ts";
import { apiSettings } from "./base/settings.ts";
import { checkReach } from "./conversations/threads/reach.ts";
import { directoryOf } from "./queues/deliveries/directory.ts";
import { callerOfToken } from "./sandboxes/callers.ts";
import { createSubjects } from "./subjects.ts";

export interface ApiOptions {
  env: Environment;
  databaseUrl: string;
  dataDir: string;
  distDir: string;
  log: Logger;
  createBackend(context: BackendContext): Promise<SandboxBackend>;
}

export interface RunningApi {
  url: string;
  /** The first key. */
  apiKey: string;
  core: Core;
  /** Hands over by default. With `endSandboxes`, this host's sandboxes are stopped too; their threads lose nothing. */
  stop(options?: { endSandboxes?: boolean }): Promise<void>;
}

const DRAIN_MS = 2000;
const OFFLINE_STOP_MS = 3000;

/** Throws a `SetupError` for what the operator must mend, and then leaves nothing running. */
export async function startApi(options: ApiOptions): Promise<RunningApi> {
  const undo: (() => unknown)[] = [];
  const stop = async (): Promise<void> => {
    for (const step of undo.splice(0).reverse()) await step();
  };
  try {
    const core = await openCore(options, undo);
    const apiKey = await firstKey(core.env, core.dataDir);
    const router = new Router(core, {
      token: (token, instance) => callerOfToken(core, token, instance),
      reach: (route, call) => checkReach(core, route, call),
      onChange: (personId, listener) => directoryOf(core).onChange(personId, listener),
    });

    // The backend needs the port, and routes need the backend, so early requests wait here.
    let open = (): void => {};
    const opened = new Promise<void>((resolve) => {
      open = resolve;
    });
    const handle = getRequestListener(router.app.fetch, { overrideGlobalObjects: false });
    const server = createServer({ keepAliveTimeout: 65_000 }, (...call) => opened.then(() => handle(...call)));
    const early = new Set<Duplex>();
    server.on("upgrade", (request, stream, head) => {
      stream.on("error", () => stream.destroy());
      early.add(stream);
      opened.then(() => {
        early.delete(stream);
        return router.upgrade(request, stream, head);
      });
    });
    const { BOBBIN_HOST, BOBBIN_API_PORT } = core.settings;
    const { port, url } = await listen(server, BOBBIN_HOST, BOBBIN_API_PORT, "BOBBIN_API_PORT", "BOBBIN_HOST");
    undo.push(() => {
      const closing = closeServer(server, router);
      // Closing waits for these upgraded sockets but does not end them, and after a failed start nothing else will.
      server.closeAllConnections();
      for (const stream of early) stream.destroy();
      return closing;
    });

    const backend = await options.createBackend({ installId: core.installId, apiPort: port, apiUrl: url });
    undo.push(() => backend.close());

    const { subjects, supervisor } = await createSubjects(core, backend);
    // Only now is it known that this data folder belongs to this database.
    await registerFirstKey(core.db, apiKey, backend.host);
    let endsSandboxes = false;
    undo.push(() => endsSandboxes && supervisor.endSandboxes());
    for (const subject of subjects) subject.routes(router);
    for (const subject of subjects) {
      undo.push(() => subject.stop?.());
      await subject.start?.();
    }
    // First out as well, so that no request meets a subject that has stopped.
    undo.push(() => closeServer(server, router));
    open();
    return {
      url,
      apiKey,
      core,
      stop: ({ endSandboxes = false } = {}): Promise<void> => {
        endsSandboxes = endSandboxes;
        return withoutWaitingForPostgres(core.bus, stop());
      },
    };
  } catch (error) {
    await stop();
    throw asSetupError(error);
  }
}

async function openCore(options: ApiOptions, undo: (() => unknown)[]): Promise<Core> {
  const { env, databaseUrl, dataDir, distDir, log } = options;
  const settings = readSettings(apiSettings, env);
  const given = readSettings(signingKeySetting, env);
  const connections = new Connections(databaseUrl);
  await migrate(connections, join(distDir, "migrations"));

  const bus = new Bus(connections, log);
  const db = new Database(settings.BOBBIN_DATABASE_POOL_SIZE, bus, log);
  undo.push(
    () => db.close(),
    () => bus.stop(),
  );
  await bus.start();

  const signingKey =
    given.BOBBIN_SIGNING_KEY ??
    (await ensureKeyFile(dataDir, "signing-key", () => randomBytes(32).toString("base64url")));
  const install = await db.one<{ value: string }>(sql`select value from install where name = 'id'`);
  return {
    db,
    databaseUrl,
    bus,
    log,
    tokens: new Tokens(signingKey),
    settings,
    env,
    dataDir,
    distDir,
    installId: install.value,
  };
}

async function closeServer(server: Server, router: Router): Promise<void> {
  const closed = new Promise((resolve) => server.close(resolve));
  router.close();
  const sweep = setInterval(() => server.closeIdleConnections(), 20);
  const impatience = setTimeout(() => server.closeAllConnections(), DRAIN_MS);
  await closed;
  clearInterval(sweep);
  clearTimeout(impatience);
}

/** A stop saves nothing that a crash would lose, so it gives up on a database that is away. */
async function withoutWaitingForPostgres(bus: Bus, stopping: Promise<void>): Promise<void> {
  const watch = setInterval(() => bus.onlineMs === 0 && bus.connections.abandon(), OFFLINE_STOP_MS);
  await stopping.finally(() => clearInterval(watch));
}
