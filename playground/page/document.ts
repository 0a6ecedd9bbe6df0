import { html } from "hono/html";
import type { Html } from "./render/inline.ts";

export interface Suggestion {
  title: string;
  /** As a person would type it: `@Bobbin …` or a slash command. */
  text: string;
}

function composer(place: string, label: string): Html {
  return html`<form class="composer" data-place="${place}">
    <textarea name="text" rows="2" aria-label="${label}" placeholder="${label}, and mention @Bobbin"></textarea>
    <div class="tools">
      <label class="attach">Attach<input type="file" name="file" multiple><output name="chosen"></output></label>
      <button class="control primary">Send</button>
    </div>
  </form>`;
}

export function renderDocument(suggestions: Suggestion[]): Html {
  return html`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>Bobbin playground</title>
  <link rel="icon" href="data:,">
  <link rel="stylesheet" href="/page.css">
  <script type="module" src="/page.js"></script>
</head>
<body>
  <header id="banner"><b>Bobbin playground</b> A stand-in for Slack, with a scripted model</header>
  <nav>
    <h2>Conversations</h2>
    <label><input type="radio" name="conversation" value="general" checked># general</label>
    <label><input type="radio" name="conversation" value="direct">@ Bobbin</label>
    <label><input type="radio" name="conversation" value="home">App Home</label>
    <h2>Write as</h2>
    <div class="roles">
      <label><input type="radio" name="role" value="you" checked>You</label>
      <label><input type="radio" name="role" value="teammate">Teammate</label>
    </div>
    ${suggestions.length > 0 ? html`<h2>Try one</h2>` : ""}
    ${suggestions.map(({ title, text }) => html`<button type="button" data-say="${text}"><b>${title}</b>${text}</button>`)}
  </nav>
  <main>
    <h1 id="title"></h1>
    <div id="messages" class="scroll" role="log"></div>
    ${composer("channel", "Write a message")}
  </main>
  <aside id="thread" hidden>
    <h1>Thread <button type="button" data-thread="" aria-label="Close the thread">×</button></h1>
    <div id="replies" class="scroll" role="log"></div>
    <div id="status"></div>
    ${composer("thread", "Reply")}
  </aside>
  <div id="form"></div>
  <div id="notice" role="alert"></div>
</body>
</html>`;
}
