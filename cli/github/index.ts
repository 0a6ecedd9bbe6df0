import { createReadStream } from "node:fs";
import { SetupError } from "../../lib/settings.ts";
import { pause } from "../../lib/timing.ts";
import type {
  ConnectRequest,
  GitHubApp,
  GitHubReply,
  Installation,
  InstallationsReply,
} from "../../protocol/api/github-app.ts";
import type { BobbinClient } from "../../protocol/client.ts";
import { connect } from "../connect.ts";
import { BOBBIN } from "../invocation.ts";
import { readText } from "../secret/read-value.ts";
import { oneLine } from "../terminal.ts";
import { createInBrowser, type NewApp } from "./browser.ts";

const INSTALL_WAIT_MS = 10 * 60_000;
const INSTALL_LOOK_MS = 2000;

interface ConnectOptions extends NewApp {
  appId?: string;
  keyFile?: string;
  replace?: boolean;
  wait: boolean;
}

export async function connectedApp(client: BobbinClient): Promise<GitHubReply & { app: GitHubApp }> {
  const { app, web_url } = await client.request<GitHubReply>("GET", "/agent/github");
  if (!app) throw new SetupError(`No GitHub App is connected. Run "${BOBBIN} github connect".`);
  return { app, web_url };
}

export async function connectApp(options: ConnectOptions): Promise<void> {
  const { appId, keyFile } = options;
  if (!appId !== !keyFile) throw new SetupError("Give both --app-id and --key-file, or neither.");
  const { client } = connect();
  const before = await client.request<GitHubReply>("GET", "/agent/github");
  if (before.app && !options.replace) {
    const ways = `"${BOBBIN} github status" checks it, and --replace connects another.`;
    throw new SetupError(`The App ${before.app.slug} is already connected. ${ways}`);
  }
  const store = (body: ConnectRequest): Promise<unknown> => client.request("PUT", "/admin/github/app", { body });
  if (keyFile) await store({ app_id: Number(appId), private_key: await readText(createReadStream(keyFile), keyFile) });
  else
    await createInBrowser(before.web_url, options, async (code) => {
      await store({ code });
      return (await connectedApp(client)).app.install_url;
    });

  const { app } = await connectedApp(client);
  console.log(`The App ${app.slug} is connected, and its key is in the vault.`);
  let found = await installations(client);
  if (found.length === 0) console.log(`\nNow install it, and choose its repositories:\n${app.install_url}\n`);
  if (found.length === 0 && !options.wait) return;
  for (const end = Date.now() + INSTALL_WAIT_MS; found.length === 0 && Date.now() < end; ) {
    await pause(INSTALL_LOOK_MS);
    found = await installations(client);
  }
  report(app, found);
}

export async function showStatus(): Promise<void> {
  const { client } = connect();
  report((await connectedApp(client)).app, await installations(client));
}

export async function disconnectApp(): Promise<void> {
  const { client } = connect();
  await client.request("DELETE", "/admin/github/app");
  console.log("No GitHub App is connected now. An App stays on GitHub until you delete it there.");
}

async function installations(client: BobbinClient): Promise<Installation[]> {
  return (await client.request<InstallationsReply>("GET", "/agent/github/installations")).installations;
}

function report({ login, install_url }: GitHubApp, found: Installation[]): void {
  if (found.length === 0) throw new SetupError(`${login} is installed nowhere. Install it at ${install_url}`);
  for (const { account, is_suspended, repositories, missing_permissions: missing } of found) {
    const count = `${repositories.length} ${repositories.length === 1 ? "repository" : "repositories"}`;
    if (is_suspended) console.log(`${login} is suspended on ${account}. Unsuspend it in that account's settings.`);
    else console.log(`${login} is installed on ${account}, with ${count}: ${oneLine(repositories.join(", "), 400)}`);
    if (missing.length > 0)
      console.log(`  It lacks ${missing.join(", ")}. Add that in the App's settings, and accept it for ${account}.`);
  }
  if (found.every(({ is_suspended }) => is_suspended)) process.exitCode = 1;
}
