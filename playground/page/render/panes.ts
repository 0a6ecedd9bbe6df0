import { html } from "hono/html";
import type { Workspace } from "../../slack/workspace.ts";
import { renderMessage } from "./message.ts";
import { renderForm, renderHome } from "./views.ts";

export interface Viewpoint {
  user: string;
  channel: string;
  /** The open thread's root, or empty. */
  thread: string;
  /** The App Home is open, in place of the channel. */
  isHome?: boolean;
}

/** What one person sees: for each live element of the page, by id, the HTML of its children. */
export function renderPanes(
  workspace: Workspace,
  { user, channel, thread, isHome }: Viewpoint,
): Record<string, string[]> {
  const seen = workspace.messages.filter(
    (message) => message.channel === channel && (message.visibleTo ?? user) === user,
  );
  const working = workspace.statuses.get(`${channel}:${thread}`) === "processing";
  const form = workspace.views.forms.get(user);
  const panes = {
    form: form ? [renderForm(workspace, form)] : [],
    messages: isHome
      ? [renderHome(workspace, workspace.views.homes.get(user))]
      : seen.filter(({ thread_ts }) => !thread_ts).map((message) => renderMessage(workspace, message, thread)),
    replies: seen
      .filter(({ ts, thread_ts }) => (thread_ts ?? ts) === thread)
      .map((message) => renderMessage(workspace, message)),
    status: working ? [html`<div>Bobbin is working… <button type="button" data-act="stop">Stop</button></div>`] : [],
  };
  return Object.fromEntries(Object.entries(panes).map(([id, children]) => [id, children.map(String)]));
}
