import { html } from "hono/html";
import type { Block } from "../../slack/types.ts";
import type { Workspace } from "../../slack/workspace.ts";
import { type Content, emoji, link, mention, withEmoji } from "./inline.ts";
import { renderMarkdown } from "./markdown.ts";
import { renderMrkdwn } from "./mrkdwn.ts";

export function renderBlocks(workspace: Workspace, blocks: Block[]): Content {
  const all = (nodes: unknown = []): Content[] => ([nodes].flat() as Block[]).map(one);

  function one(node: Block): Content {
    const text = typeof node.text === "string" ? node.text : "";
    switch (node.type) {
      case "plain_text":
        return withEmoji(text);
      case "raw_text":
        return text;
      case "mrkdwn":
        return renderMrkdwn(workspace, text);
      case "markdown":
        return renderMarkdown(workspace, text);
      case "header":
        return html`<h3>${all(node.text)}</h3>`;
      case "divider":
        return html`<hr>`;
      case "section": {
        const fields = all(node.fields).map((field) => html`<div>${field}</div>`);
        return html`<div class="section"><div>${all(node.text)}<div class="fields">${fields}</div></div>${all(node.accessory)}</div>`;
      }
      case "context":
      case "actions":
        return html`<div class="${node.type}">${all(node.elements).map((element) => html`<div>${element}</div>`)}</div>`;
      case "table": {
        const row = (cells: Block[]): Content => html`<tr>${all(cells).map((cell) => html`<td>${cell}</td>`)}</tr>`;
        return html`<table>${(node.rows as Block[][]).map(row)}</table>`;
      }
      case "image":
        return `[${node.alt_text}]`;
      case "button":
        return html`<button type="button" class="control ${node.style}" data-url="${/^https?:/.test(String(node.url)) ? node.url : ""}" name="${node.action_id ?? (node.text as Block).text}">${all(node.text)}</button>`;
      default:
        return richText(node, all(node.elements), workspace);
    }
  }
  return blocks.map((block) => html`<div class="block" data-block="${block.block_id}">${one(block)}</div>`);
}

function richText(node: Block, children: Content[], workspace: Workspace): Content {
  switch (node.type) {
    case "rich_text":
      return children;
    case "rich_text_section":
      return html`<div>${children}</div>`;
    case "rich_text_preformatted":
      return html`<pre>${children}</pre>`;
    case "rich_text_quote":
      return html`<blockquote>${children}</blockquote>`;
    case "rich_text_list": {
      const items = children.map((child) => html`<li>${child}</li>`);
      return node.style === "ordered" ? html`<ol>${items}</ol>` : html`<ul>${items}</ul>`;
    }
    case "text": {
      const styles = Object.entries(node.style ?? {}).flatMap(([style, on]) => (on ? style : []));
      return html`<span class="${styles.join(" ")}">${node.text}</span>`;
    }
    case "link":
      return link(String(node.url), String(node.text ?? node.url));
    case "user":
      return mention(workspace, `@${node.user_id}`);
    case "channel":
      return mention(workspace, `#${node.channel_id}`);
    case "broadcast":
      return mention(workspace, `!${node.range}`);
    case "emoji":
      return emoji(String(node.name));
    default:
      return html`<i>[The playground does not draw ${node.type}]</i>`;
  }
}
