import { Readable } from "node:stream";
import { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import { attachment, attachmentsReply, uploadRequest } from "../../../protocol/api/conversations.ts";
import { threadKey } from "../../../protocol/api/fields.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { mayReachThread, requireThread } from "../../base/auth/callers.ts";
import type { Core } from "../../base/core.ts";
import type { Router } from "../../base/http/router.ts";
import { savedAs } from "../../base/http/saved-as.ts";
import { withThread } from "../threads/lock.ts";
import { findAttachment, listAttachments, readAttachment, storeAttachment } from "./store.ts";

export function attachmentRoutes(router: Router, { db }: Pick<Core, "db">): void {
  router.json(
    "POST /agent/attachments/upload",
    {
      summary: "Store a file",
      body: uploadRequest,
      maxBodyBytes: LIMITS.uploadRequestBytes,
      streamedField: "data",
      reply: attachment,
    },
    ({ caller, body, file: streamed }) => {
      requireThread(caller, body.thread_key);
      const data = streamed ?? Buffer.from(body.data, "base64");
      const file = { name: body.name, mimeType: body.mime_type, data, share: body.share ?? caller.kind === "agent" };
      return withThread(db, body.thread_key, (thread) => storeAttachment(thread, file));
    },
  );

  router.json(
    "GET /agent/attachments",
    { summary: "List a thread's files", query: z.object({ thread_key: threadKey }), reply: attachmentsReply },
    async ({ caller, query }) => {
      requireThread(caller, query.thread_key);
      return { attachments: await listAttachments(db, query.thread_key) };
    },
  );

  router.raw(
    "GET /agent/attachments/{id}/download",
    { summary: "Download a file", produces: "application/octet-stream" },
    async (call) => {
      const { caller, params } = call;
      const file = await findAttachment(db, params.id);
      if (!file || !mayReachThread(caller, file.thread_key)) {
        throw new ApiError(404, "ATTACHMENT_NOT_FOUND", `There is no attachment ${params.id}.`);
      }
      const chunks = Readable.from(readAttachment(db, file), { objectMode: false });
      // It ends if they leave the channel. Any other download may finish while this replica stops.
      const { outgoing } = call.c.env;
      if (caller.kind === "person")
        call.signal.addEventListener("abort", () => outgoing.writableFinished || outgoing.destroy());
      return new Response(Readable.toWeb(chunks) as ReadableStream, {
        headers: {
          "content-type": file.mime_type.replace(/\s+/g, " "),
          "content-length": String(file.size),
          ...savedAs(file.name),
        },
      });
    },
  );
}
