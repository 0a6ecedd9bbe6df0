import { Readable } from "node:stream";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { ApiError } from "../../lib/errors.ts";
import { diffQuery, diffReply, filesQuery, filesReply } from "../../protocol/api/workspace.ts";
import { WORKSPACE_LIMITS as LIMITS } from "../../protocol/api/workspace-limits.ts";
import type { ReplyTo } from "../../protocol/runner/reads.ts";
import type { Core } from "../base/core.ts";
import type { HttpContext, Router } from "../base/http/router.ts";
import { savedAs } from "../base/http/saved-as.ts";
import { volumeOfThread } from "./holder.ts";
import { readWorkspace, type Target } from "./reads.ts";

const noFile = (): ApiError => new ApiError(404, "FILE_NOT_FOUND", "This thread has no files yet.");

export function workspaceRoutes(router: Router, core: Pick<Core, "db" | "bus" | "log">): void {
  const targetOf = async (threadKey: string, signal: AbortSignal): Promise<Target | undefined> => {
    const volumeId = await volumeOfThread(core.db, threadKey);
    return volumeId === undefined ? undefined : { threadKey, volumeId, signal };
  };

  router.raw(
    "GET /agent/threads/{key}/diff",
    { summary: "All that differs from where each repository's branch began", query: diffQuery, reply: diffReply },
    async ({ params, query, signal, c }) => {
      const target = await targetOf(params.key, signal);
      if (!target) return zipped(c, { files: [], repos: [], truncated: false });
      return zipped(c, await readWorkspace(core, target, { kind: "diff", ...query }));
    },
  );

  router.raw(
    "GET /agent/threads/{key}/files",
    { summary: "List a folder of the workspace, or read a file as text", query: filesQuery, reply: filesReply },
    async ({ params, query: { path }, signal, c }) => {
      const target = await targetOf(params.key, signal);
      if (target) return zipped(c, await readWorkspace(core, target, { kind: "files", path }));
      if (path) throw noFile();
      return zipped(c, { type: "folder", entries: [], truncated: false });
    },
  );

  router.raw(
    "GET /agent/threads/{key}/files/download",
    { summary: "Download a file of the workspace", query: filesQuery, produces: "application/octet-stream" },
    async ({ params, query: { path }, signal, c }) => {
      const target = await targetOf(params.key, signal);
      if (!target) throw noFile();
      const pieceAt = (offset: number): Promise<ReplyTo<"piece">> =>
        readWorkspace(core, target, { kind: "piece", path, offset });
      const first = await pieceAt(0);
      if (first.size > LIMITS.downloadBytes) {
        const message = `This file has ${first.size} bytes, and a download may have ${LIMITS.downloadBytes}.`;
        throw new ApiError(413, "FILE_TOO_LARGE", message);
      }
      const breakOff = (err: unknown): void => {
        core.log.debug({ err, thread_key: params.key }, "A download was broken off");
        c.env.outgoing.destroy();
      };
      const bytes = Readable.from(piecesOf(first, pieceAt, breakOff), { objectMode: false });
      return new Response(Readable.toWeb(bytes) as ReadableStream, {
        headers: {
          "content-type": "application/octet-stream",
          "content-length": String(first.size),
          ...savedAs(path.slice(path.lastIndexOf("/") + 1)),
        },
      });
    },
  );
}

/** A download of a file that changes is broken off, so that nobody gets a mixture. */
async function* piecesOf(
  first: ReplyTo<"piece">,
  pieceAt: (offset: number) => Promise<ReplyTo<"piece">>,
  breakOff: (why: unknown) => void,
): AsyncGenerator<Buffer> {
  for (let offset = 0; offset < first.size; offset += LIMITS.pieceBytes) {
    const piece = offset === 0 ? first : await pieceAt(offset).catch(breakOff);
    if (!piece) return;
    const data = Buffer.from(piece.data, "base64");
    const isWhole = data.length === Math.min(LIMITS.pieceBytes, first.size - offset);
    if (!isWhole || piece.version !== first.version) return breakOff("The file changed.");
    yield data;
  }
}

/** These replies are large and repeat themselves, and are often read on a phone. */
async function zipped(c: HttpContext, reply: ReplyTo<"diff" | "files">): Promise<Response> {
  const headers = { "content-type": "application/json", "cache-control": "no-store", vary: "accept-encoding" };
  const text = JSON.stringify(reply);
  if (!/\bgzip\b/.test(c.req.header("accept-encoding") ?? "")) return new Response(text, { headers });
  return new Response(await promisify(gzip)(text), { headers: { ...headers, "content-encoding": "gzip" } });
}
