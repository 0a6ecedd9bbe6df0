import { ApiError } from "../../lib/errors.ts";
import { CONNECTIONS_PAGE, type Connection, type Started } from "../../protocol/api/connections.ts";
import { plain, privateWords, type Rendered } from "../render/blocks.ts";
import { renderAddressForm, renderConnections, renderStarted } from "../render/connections.ts";
import { renderSignIn } from "../render/pages.ts";
import { slackCode } from "../slack/errors.ts";
import { ifAbsent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import { privately, whisper } from "../work/whisper.ts";
import type { Click, Said, SlashCommand } from "./inbound.ts";
import { signInLink } from "./sign-in.ts";

/** A button in a message or on the App Home. It acts on the accounts of whoever pressed it. */
interface Press {
  user: string;
  action?: string;
  /** The connection's name. */
  value?: string;
  triggerId?: string;
}

const pathOf = (name = ""): string => `/agent/connections/${encodeURIComponent(name)}`;

const HANDLERS: Record<string, (job: Job, press: Press) => Promise<Rendered | undefined>> = {
  async connect_account(job, { user, value = "" }) {
    if (await job.pages.publicUrl())
      return renderSignIn(await signInLink(job, user, CONNECTIONS_PAGE), "Sign in and connect it");
    const body = { user_id: user };
    return renderStarted(value, await job.api.request<Started>("POST", `${pathOf(value)}/start`, { body }));
  },
  async decline_connection(job, { user, value }) {
    // The button outlasts the wait, and a second copy of it is in the person's direct messages.
    const known = (await connectionsOf(job, user)).find(({ name }) => name === value);
    if (known?.status === "connected" && !known.is_awaited)
      return plain("This account is connected already. To disconnect it, ask me for `/connections`.");
    await job.api.request("POST", `${pathOf(value)}/decline`, { body: { user_id: user } });
    return plain("Not connected. To do it later, make your request again.");
  },
  async disconnect_account({ api, lease }, { user, value }) {
    const isRevoked = await lease.once("revoked", async () => {
      const request = api.request<{ is_revoked: boolean }>("DELETE", pathOf(value), { query: { user_id: user } });
      return (await request.catch(ifAbsent))?.is_revoked ?? null;
    });
    const left = "Disconnected. The provider may still list the token, so revoke it there too.";
    return plain(isRevoked === false ? left : "Disconnected.");
  },
  async paste_address({ slack }, { triggerId = "" }) {
    try {
      await slack.call("views.open", (web) => web.views.open({ trigger_id: triggerId, view: renderAddressForm() }));
      return undefined;
    } catch (error) {
      if (!/trigger/.test(slackCode(error) ?? "")) throw error;
      return plain("I was too slow to open the form. Please try again.");
    }
  },
};

export function isConnectionAction(action = ""): boolean {
  return Object.hasOwn(HANDLERS, action);
}

/** Returns what to show that person alone. */
export async function pressConnection(job: Job, press: Press): Promise<Rendered | undefined> {
  return HANDLERS[press.action ?? ""]?.(job, press).catch((error) => {
    // A 502 is the provider's refusal.
    if (!(error instanceof ApiError) || error.status === 401 || (error.status >= 500 && error.status !== 502))
      throw error;
    return privateWords(`⚠️ ${error.message}`);
  });
}

export async function onConnectionClick(job: Job, click: Click): Promise<void> {
  const reply = await pressConnection(job, click);
  if (!reply) return;
  if (click.action === "decline_connection") return whisper(job, click, reply, true);
  if (click.action === "disconnect_account")
    return whisper(job, click, renderConnections(await connectionsOf(job, click.user), reply.text), true);
  // A new reply through the URL would show in the channel, away from the thread that they are looking at.
  await whisper(job, click.threadTs ? { ...click, responseUrl: undefined } : click, reply);
}

export async function onConnectionsCommand(job: Job, from: SlashCommand | Said): Promise<void> {
  await whisper(job, privately(from), renderConnections(await connectionsOf(job, from.user)));
}

export async function connectionsOf({ api }: Job, user_id: string): Promise<Connection[]> {
  const listing = api.request<{ connections: Connection[] }>("GET", "/agent/connections", { query: { user_id } });
  return (await listing.catch(ifAbsent))?.connections ?? [];
}
