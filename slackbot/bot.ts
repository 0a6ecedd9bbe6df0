import type { Logger } from "pino";
import type { BobbinClient } from "../protocol/client.ts";
import type { SlackbotSettings } from "./settings.ts";
import type { Directory } from "./slack/directory.ts";
import type { Identity } from "./slack/identity.ts";
import type { NameBook } from "./slack/name-book.ts";
import type { Slack } from "./slack/web.ts";
import type { Pages } from "./work/pages.ts";

/** What every part of a connected slackbot is given. */
export interface Bot {
  settings: SlackbotSettings;
  api: BobbinClient;
  slack: Slack;
  self: Identity;
  directory: Directory;
  names: NameBook;
  pages: Pages;
  log: Logger;
}
