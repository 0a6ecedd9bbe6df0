import type { Logger } from "pino";
import type { Environment } from "../../lib/settings.ts";
import type { Tokens } from "./auth/tokens.ts";
import type { Bus } from "./db/bus.ts";
import type { Database } from "./db/database.ts";
import type { Router } from "./http/router.ts";
import type { ApiSettings } from "./settings.ts";

/** What every subject of the API is given. */
export interface Core {
  db: Database;
  databaseUrl: string;
  bus: Bus;
  log: Logger;
  tokens: Tokens;
  settings: ApiSettings;
  /** For a subject's own settings, and for secrets that come from the environment. */
  env: Environment;
  dataDir: string;
  /** The built programs. */
  distDir: string;
  installId: string;
}

/** One subject of the API. Its constructor checks its settings; nothing runs before `start`. */
export interface Subject {
  routes(router: Router): void;
  start?(): void | Promise<void>;
  /** Hands over: work in progress stays in its rows for the next process. */
  stop?(): void | Promise<void>;
}
