import { createServer, type Server } from "node:http";
import { getRequestListener } from "@hono/node-server";
import type { Logger } from "pino";
import { listen } from "../lib/listen.ts";
import type { Environment } from "../lib/settings.ts";
import type { Connection } from "./connect.ts";
import { slackRoutes } from "./receive/routes.ts";
import { readSlackbotSettings } from "./settings.ts";

export interface SlackbotOptions {
  env: Environment;
  api: { url: string; apiKey: string };
  log: Logger;
}

export interface RunningSlackbot {
  url: string;
  /** Hands over: unfinished work stays in its rows for the next process. */
  stop(): Promise<void>;
}

const DRAIN_MS = 3000;

/** It does not wait for Slack: until Slack answers, `/readyz` fails and says why. */
export async function startSlackbot({ env, api, log }: SlackbotOptions): Promise<RunningSlackbot> {
  const settings = readSlackbotSettings(env);
  let connection: Connection | undefined;
  if (settings.SLACK_BOT_TOKEN) {
    // Slack's libraries are large, so an install without Slack never loads them.
    const { createConnection } = await import("./connect.ts");
    connection = createConnection(settings, api, log);
  }
  const app = slackRoutes(settings.SLACK_SIGNING_SECRET, connection, log);
  const server = createServer(
    { keepAliveTimeout: 65_000 },
    getRequestListener(app.fetch, { overrideGlobalObjects: false }),
  );
  const { url } = await listen(
    server,
    settings.BOBBIN_HOST,
    settings.BOBBIN_SLACKBOT_PORT,
    "BOBBIN_SLACKBOT_PORT",
    "BOBBIN_HOST",
  );
  connection?.start();
  return {
    url,
    async stop(): Promise<void> {
      await Promise.all([closeServer(server), connection?.stop()]);
    },
  };
}

async function closeServer(server: Server): Promise<void> {
  const impatience = setTimeout(() => server.closeAllConnections(), DRAIN_MS);
  await new Promise((resolve) => server.close(resolve));
  clearTimeout(impatience);
}
