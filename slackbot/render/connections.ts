import type { KnownBlock, ModalView, PlainTextElement } from "@slack/types";
import type { Connection, Started } from "../../protocol/api/connections.ts";
import { actions, button, context, excerpt, plain, type Rendered, section } from "./blocks.ts";
import { inline, oneLine } from "./escape.ts";
import { INPUT } from "./setup.ts";

export const ADDRESS_FORM = "connection_address";
export const ADDRESS_FIELD = "address";
/** Each takes up to two blocks, beside the 70 that the rest of the App Home may. */
const LISTED = 12;
/** Longer steps would be cut to fit a section, and their link with them. */
const STEPS_CHARACTERS = 2150;
const TOO_LONG =
  "This provider's link is too long for Slack. Whoever runs me can ask it for fewer scopes, or set `BOBBIN_PUBLIC_URL`.";

const words = (text: string): PlainTextElement => ({ type: "plain_text", text });

/** Its buttons hold no link: they act for whoever presses them. */
export function renderConnectOffer({ name, title }: { name: string; title: string }, thread?: string): Rendered {
  const text = `🔑 *I need your ${inline(title, 80)} account* for ${thread ?? "this thread"}. Connect it, and I go on by myself.`;
  const buttons = actions(
    button(`Connect ${oneLine(title, 40)}`, "connect_account", name, "primary"),
    button("Not now", "decline_connection", name),
  );
  return { text, blocks: [section(text), buttons, context("Only you can see this. Never paste a token into Slack.")] };
}

export function renderStarted(name: string, { way, text }: Started): Rendered {
  if (text.length > STEPS_CHARACTERS) return plain(TOO_LONG);
  const steps = plain(excerpt(text));
  if (way === "oauth")
    steps.blocks.push(
      actions(button("Paste the address", "paste_address", name)),
      context("Use this button, not a message."),
    );
  return steps;
}

/** Those that wait for the person come first. */
export function connectionRows(connections: Connection[]): KnownBlock[] {
  const rank = ({ is_awaited, status }: Connection): number => (is_awaited ? 0 : status === "not_connected" ? 2 : 1);
  const rows = connections
    .toSorted((a, b) => rank(a) - rank(b))
    .slice(0, LISTED)
    .flatMap(connectionRow);
  const more = connections.length - LISTED;
  return more > 0 ? [...rows, context(`And ${more} more.`)] : rows;
}

function connectionRow({ name, title, status, is_awaited }: Connection): KnownBlock[] {
  const state = { connected: "Connected", needs_login: "⚠️ Needs you to sign in again", not_connected: "Not connected" }[
    status
  ];
  const line = `*${inline(title, 80)}*\n${state}${is_awaited ? ". A thread is waiting for it" : ""}`;
  const connect = button("Connect", "connect_account", name, is_awaited ? "primary" : undefined);
  const confirm = {
    title: words("Disconnect this account?"),
    text: words("Your requests will no longer use it. You can connect it again."),
    confirm: words("Disconnect"),
    deny: words("Keep it"),
  };
  const disconnect = { ...button("Disconnect", "disconnect_account", name), confirm };
  if (status !== "needs_login") return [section(line, status === "connected" ? disconnect : connect)];
  return [section(line), actions(connect, disconnect)];
}

export function renderConnections(connections: Connection[], note?: string): Rendered {
  if (connections.length === 0) return plain(note ?? "There is no account to connect. Whoever runs me can add some.");
  const heading = "*Your accounts.* I use each only for your own requests.";
  return {
    text: note ?? heading,
    blocks: [section(heading), ...connectionRows(connections), ...(note ? [context(note)] : [])],
  };
}

export function renderAddressForm(): ModalView {
  const hint = "After you agreed, your browser ended on a page that did not load. Copy all of its address bar.";
  return {
    type: "modal",
    callback_id: ADDRESS_FORM,
    title: words("Finish connecting"),
    submit: words("Connect"),
    blocks: [
      {
        type: "input",
        block_id: ADDRESS_FIELD,
        label: words("The address"),
        hint: words(hint),
        element: { type: "plain_text_input", action_id: INPUT, max_length: 3000, placeholder: words("http://…") },
      },
    ],
  };
}

export function renderAddressNotice(mrkdwn: string): ModalView {
  return { type: "modal", title: words("Finish connecting"), close: words("Close"), blocks: [section(mrkdwn)] };
}
