import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { ApiError } from "../../lib/errors.ts";
import { OIDC_CALLBACK_PATH, PAGE_NAMES } from "../../protocol/console/contract.ts";
import type { Core } from "../base/core.ts";
import { sha256 } from "../base/db/ids.ts";
import type { HttpContext, Router } from "../base/http/router.ts";

const MEDIA_TYPES = new Map([
  ["index.html", "text/html; charset=utf-8"],
  ["app.js", "text/javascript; charset=utf-8"],
  ["highlighter.js", "text/javascript; charset=utf-8"],
  ["app.css", "text/css; charset=utf-8"],
  ["icon.svg", "image/svg+xml"],
]);

const CONTENT_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // With no policy allowed, the browser refuses every way of turning a string into markup.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

const HEADERS = {
  "content-security-policy": CONTENT_POLICY,
  "x-content-type-options": "nosniff",
  "referrer-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "cache-control": "no-cache",
  vary: "accept-encoding",
};

interface BuiltFile {
  plain: Uint8Array;
  zipped: Uint8Array;
  etag: string;
}

/** The page and its assets. They hold no data, so they need no key. Each is read when first asked for. */
export function fileRoutes(router: Router, { distDir }: Pick<Core, "distDir">): void {
  const files = new Map<string, BuiltFile>();

  async function serve(c: HttpContext, name: string, status = 200): Promise<Response> {
    const type = MEDIA_TYPES.get(name);
    if (!type) throw new ApiError(404, "NOT_FOUND", `The console has no file ${name}.`);
    const file = files.get(name) ?? (await readBuilt(join(distDir, "console", name)));
    files.set(name, file);
    const headers = new Headers({ ...HEADERS, "content-type": type, etag: file.etag });
    if (status === 200 && c.req.header("if-none-match") === file.etag) {
      return new Response(null, { status: 304, headers });
    }
    const takesGzip = /\bgzip\b/.test(c.req.header("accept-encoding") ?? "");
    if (takesGzip) headers.set("content-encoding", "gzip");
    return new Response(takesGzip ? file.zipped : file.plain, { status, headers });
  }

  const spec = { summary: "The console", internal: true };
  for (const route of ["GET /", "GET /console/"]) router.raw(route, spec, ({ c }) => c.redirect("/console"));
  router.raw("GET /console", spec, ({ c }) => serve(c, "index.html"));
  router.raw("GET /console/{page}", spec, ({ c, params }) =>
    serve(c, "index.html", [...PAGE_NAMES, "new"].some((name) => name === params.page) ? 200 : 404),
  );
  router.raw(`GET ${OIDC_CALLBACK_PATH}`, spec, ({ c }) => serve(c, "index.html"));
  router.raw("GET /console/t/{id}", spec, ({ c }) => serve(c, "index.html"));
  router.raw("GET /console/assets/{file}", spec, ({ c, params }) => serve(c, params.file));
}

async function readBuilt(path: string): Promise<BuiltFile> {
  const plain = await readFile(path);
  return { plain, zipped: await promisify(gzip)(plain), etag: `W/"${sha256(plain).slice(0, 20)}"` };
}
