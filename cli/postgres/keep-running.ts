import type { Logger } from "pino";
import { type Loop, startLoop } from "../../lib/timing.ts";
import { withDataDirLock } from "../instances.ts";
import type { EmbeddedPostgres } from "./embedded.ts";

/** It may be adopted, and so not our child: its pid is checked on a timer. */
export function keepRunning(postgres: EmbeddedPostgres, dataDir: string, url: string, log: Logger): Loop {
  return startLoop({
    everyMs: 1000,
    pass: async (signal) => {
      if (postgres.server()) return;
      log.warn("The embedded Postgres has stopped, and is started again");
      const newUrl = await withDataDirLock(dataDir, () => postgres.ensureRunning(), signal);
      if (newUrl !== url) log.error("Another program took the embedded Postgres's port. Restart Bobbin.");
    },
    onError: (err) => log.warn({ err }, "The embedded Postgres could not be started again yet"),
  });
}
