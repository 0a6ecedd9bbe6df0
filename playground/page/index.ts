import { createServer } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { Hono, type MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import { streamSSE } from "hono/streaming";
import { listen } from "../../lib/listen.ts";
import { Wakeup } from "../../lib/timing.ts";
import type { PlaygroundSlack } from "../slack/index.ts";
import { ACTIONS, readViewpoint } from "./actions.ts";
import { BROWSER_SCRIPT } from "./browser-script.ts";
import { renderDocument, type Suggestion } from "./document.ts";
import { isPicture } from "./render/message.ts";
import { renderPanes } from "./render/panes.ts";
import { STYLES } from "./styles.ts";

export type { Suggestion };

export interface PageOptions {
  port?: number;
  suggestions?: Suggestion[];
}

export interface PlaygroundPage {
  url: string;
  close(): Promise<void>;
}

const MAX_MESSAGE_MB = 25;
const REDRAW_EVERY_MS = 60_000;

/** The page has no login, so it refuses other sites: by name against DNS rebinding, and by origin. */
const ownOriginOnly: MiddlewareHandler = async (c, next) => {
  const { hostname, origin } = new URL(c.req.url);
  const isLocal = hostname === "127.0.0.1" || hostname === "localhost";
  if (!isLocal || (c.req.method !== "GET" && c.req.header("origin") !== origin)) {
    return c.json({ error: "The playground answers only its own page, on this machine." }, 403);
  }
  c.header("content-security-policy", "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'");
  c.header("cross-origin-resource-policy", "same-origin");
  c.header("x-content-type-options", "nosniff");
  return next();
};

function createPage(slack: PlaygroundSlack, suggestions: Suggestion[]): Hono {
  const { workspace } = slack;
  // Each open tab listens for changes.
  workspace.setMaxListeners(0);
  const app = new Hono();
  app.onError((error, c) => c.json({ error: error.message }, 400));
  app.use(ownOriginOnly);
  app.get("/", (c) => c.html(renderDocument(suggestions)));
  app.get("/page.css", (c) => c.body(STYLES, 200, { "content-type": "text/css; charset=utf-8" }));
  app.get("/page.js", (c) => c.body(BROWSER_SCRIPT, 200, { "content-type": "text/javascript; charset=utf-8" }));

  app.get("/updates", (c) => {
    const viewpoint = readViewpoint(slack, c.req.query());
    return streamSSE(c, async (stream) => {
      const changed = new Wakeup();
      stream.onAbort(changed.wake);
      workspace.on("changed", changed.wake);
      while (!stream.aborted) {
        await stream.writeSSE({ data: JSON.stringify(renderPanes(workspace, viewpoint)) });
        await changed.wait(REDRAW_EVERY_MS);
      }
      workspace.off("changed", changed.wake);
    });
  });

  app.get("/files/:id", (c) => {
    const file = workspace.files.get(c.req.param("id"));
    if (!file?.bytes) return c.notFound();
    return c.body(new Uint8Array(file.bytes), 200, {
      "content-type": isPicture(file) ? file.mimetype : "application/octet-stream",
      "content-disposition": `attachment; filename*=UTF-8''${encodeURIComponent(file.name)}`,
    });
  });

  const limit = bodyLimit({
    maxSize: MAX_MESSAGE_MB * 1024 * 1024,
    onError: (c) => c.json({ error: `A message and its files may take ${MAX_MESSAGE_MB} MB at most.` }, 413),
  });
  for (const [name, action] of Object.entries(ACTIONS)) {
    app.post(`/${name}`, limit, async (c) => {
      const form = await c.req.formData();
      return c.json(await action(slack, readViewpoint(slack, Object.fromEntries(form)), form));
    });
  }
  return app;
}

/** A Slack-like page onto the stand-in, on loopback only. */
export async function startPlaygroundPage(slack: PlaygroundSlack, options: PageOptions = {}): Promise<PlaygroundPage> {
  const app = createPage(slack, options.suggestions ?? []);
  const server = createServer(getRequestListener(app.fetch, { overrideGlobalObjects: false }));
  const { url } = await listen(server, "127.0.0.1", options.port ?? 0, "--port");
  return { url, close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()) };
}
