import { createServer } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { listen } from "../../lib/listen.ts";
import { type Delivery, Events, type SlackEvent } from "./delivery/events.ts";
import { HttpTransport } from "./delivery/http.ts";
import { SocketTransport } from "./delivery/socket.ts";
import { createInteractionDriver, type InteractionDriver } from "./driver/interactions.ts";
import { createMessageDriver, type MessageDriver, type MessageRef } from "./driver/messages.ts";
import { createPeopleDriver, type PeopleDriver } from "./driver/people.ts";
import { Faults } from "./faults.ts";
import { type PlaygroundSlackOptions, type SlackSettings, withDefaults } from "./options.ts";
import { ResponseUrls } from "./response-urls.ts";
import type { Message } from "./types.ts";
import { type Call, createWebApi } from "./web-api.ts";
import { IDS, Workspace } from "./workspace.ts";

export { shownText } from "./block-tree.ts";
export type { MessageRef } from "./driver/messages.ts";
export type { Message } from "./types.ts";
export { permalink } from "./wire.ts";
export { IDS };

export interface PlaygroundSlack extends MessageDriver, InteractionDriver, PeopleDriver {
  url: string;
  /** The settings that point a slackbot here. */
  env: Record<string, string>;
  settings: SlackSettings;
  workspace: Workspace;
  sockets: SocketTransport;
  /** Every call that the app has made, oldest first. */
  calls: Call[];
  fault: Faults["add"];
  /** Names the slackbots that get signed requests, by base URL. */
  deliverTo(...urls: string[]): void;
  /** Delivers any event as it is given. */
  deliver(event: SlackEvent): Promise<Delivery>;
  /** What the bot has posted in the thread of this message. */
  botReplies(thread: MessageRef): Message[];
  /** The ephemeral messages that a person can see. */
  ephemerals(user?: string): Message[];
  /** The native agent status of the thread of this message. */
  status(thread: MessageRef): string | undefined;
  close(): Promise<void>;
}

/** A stand-in for Slack, on loopback, that Slack's own clients can talk to and that refuses what Slack refuses. */
export async function startPlaygroundSlack(options: PlaygroundSlackOptions = {}): Promise<PlaygroundSlack> {
  const settings = withDefaults(options);
  const workspace = new Workspace(settings);
  const faults = new Faults();
  const responseUrls = new ResponseUrls(workspace);
  const calls: Call[] = [];
  const webApi = createWebApi({ workspace, faults, responseUrls, calls });
  const server = createServer(getRequestListener(webApi.fetch, { overrideGlobalObjects: false }));
  const sockets = new SocketTransport(server, workspace.appToken);
  const http = new HttpTransport(workspace.signingSecret);
  const transport = settings.socketMode ? sockets : http;
  const events = new Events(workspace, transport);
  const { url } = await listen(server, "127.0.0.1", settings.port, "another port");
  workspace.url = url;

  return {
    ...createMessageDriver(workspace, events),
    ...createPeopleDriver(workspace, events),
    ...createInteractionDriver(workspace, transport, responseUrls, events),
    url,
    env: {
      SLACK_API_URL: `${url}/api/`,
      SLACK_BOT_TOKEN: workspace.botToken,
      SLACK_SIGNING_SECRET: workspace.signingSecret,
      ...(settings.socketMode && { SLACK_APP_TOKEN: workspace.appToken }),
    },
    settings,
    workspace,
    sockets,
    calls,
    fault: (method, spec) => faults.add(method, spec),
    deliverTo(...urls) {
      http.targets = urls;
    },
    deliver: (event) => events.deliver([event]),
    botReplies: ({ channel, ts, thread_ts = ts }) =>
      workspace.replies({ channel, ts: thread_ts }).filter(({ user }) => user === IDS.botUser),
    ephemerals: (user = IDS.you) => workspace.messages.filter(({ visibleTo }) => visibleTo === user),
    status: ({ channel, ts, thread_ts = ts }) => workspace.statuses.get(`${channel}:${thread_ts}`),
    close() {
      events.close();
      sockets.disconnect();
      return new Promise((resolve) => server.close(() => resolve()).closeAllConnections());
    },
  };
}
