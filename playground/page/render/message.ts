import { html } from "hono/html";
import type { Message, StoredFile } from "../../slack/types.ts";
import type { Workspace } from "../../slack/workspace.ts";
import { renderBlocks } from "./blocks.ts";
import { type Content, emoji, type Html, localTime } from "./inline.ts";
import { renderMrkdwn } from "./mrkdwn.ts";

const SNIPPET_LINES = 10;

export const isPicture = ({ mimetype }: StoredFile): boolean => /^image\/(png|jpeg|gif|webp)$/.test(mimetype);

function renderFile(file: StoredFile): Html {
  const url = `/files/${file.id}`;
  if (isPicture(file)) return html`<img class="picture" src="${url}" alt="${file.title}">`;
  const size = file.size < 1000 ? `${file.size} bytes` : `${Math.round(file.size / 1000)} kB`;
  const start =
    file.snippetType && String(file.bytes?.subarray(0, 2000)).split("\n").slice(0, SNIPPET_LINES).join("\n");
  return html`<a class="file" href="${url}"><b>${file.title}</b><small>${size}</small></a>${start && html`<pre>${start}</pre>`}`;
}

function threadLink(workspace: Workspace, message: Message): Content {
  const count = workspace.replies(message).length;
  const label = count === 0 ? "Reply in thread" : `${count} ${count === 1 ? "reply" : "replies"}`;
  return html`<button type="button" class="replies" data-thread="${message.ts}">${label}</button>`;
}

/** `openThread` is given only in the channel's pane, where each message leads to its thread. */
export function renderMessage(workspace: Workspace, message: Message, openThread?: string): Html {
  const { ts, text, blocks, visibleTo, files, reactions, edited } = message;
  const { name, botId } = workspace.user(message.user);
  const time = localTime(Number(ts));
  const body = blocks?.length
    ? renderBlocks(workspace, blocks)
    : html`<div class="block">${renderMrkdwn(workspace, text)}</div>`;
  return html`<article data-ts="${ts}" data-author="${visibleTo ? "" : name}" class="${visibleTo && "ephemeral"} ${openThread === ts ? "open" : ""}">
    <div class="avatar" data-name="${name}">${name[0]}</div>
    <div class="body">
      <div class="byline">
        <b>${name}</b>${botId && html`<span class="tag">App</span>`}
        <small>${time}${edited && " (edited)"}${visibleTo && " · Only visible to you"}</small>
      </div>
      ${body}${files.map(renderFile)}
      <div class="footer">
        ${reactions.map((each) => html`<span class="reaction" title="${each.name}">${emoji(each.name)} ${each.users.length}</span>`)}
        ${openThread !== undefined && !visibleTo ? threadLink(workspace, message) : ""}
      </div>
    </div>
  </article>`;
}
