import { z } from "zod";
import * as schemas from "../../../protocol/api/conversations.ts";
import { okReply, pageCursor, queryInteger, threadKey } from "../../../protocol/api/fields.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { question } from "../../../protocol/api/questions.ts";
import { mayActForPeople, ownerFilter, requireThread } from "../../base/auth/callers.ts";
import type { Core } from "../../base/core.ts";
import type { Router } from "../../base/http/router.ts";
import type { Overlays } from "../../overlays/overlays.ts";
import type { Conversations } from "../conversations.ts";
import { originOf } from "../origin.ts";
import { askThread } from "../turns/notices.ts";
import type { AgentChooser } from "./agent-choice.ts";
import { listThreads, threadStatusOf } from "./listing.ts";
import { withThread } from "./lock.ts";
import { listMessages } from "./messages.ts";

export const threadsQuery = z.object({
  prefix: threadKey.optional(),
  active: z.stringbool().optional(),
  cursor: pageCursor(/^\d{1,16}\.[\w-]+$/),
  limit: queryInteger(100, 1, 1000),
});

const messagesQuery = z.object({
  thread_key: threadKey,
  cursor: pageCursor(),
  limit: queryInteger(50, 1, 1000),
  order: z.enum(["asc", "desc"]).default("asc"),
});

export function threadRoutes(
  router: Router,
  { db }: Pick<Core, "db">,
  { conversations, chooser, overlays }: { conversations: Conversations; chooser: AgentChooser; overlays: Overlays },
): void {
  router.json(
    "POST /agent/spawn",
    { summary: "Give a thread an agent", body: schemas.spawnRequest, reply: schemas.spawnReply },
    ({ caller, body }) => conversations.spawn(body, originOf(caller, body.thread_key, body)),
  );

  router.json(
    "POST /agent/message",
    {
      summary: "Store a message for the next turn",
      body: schemas.messageRequest,
      maxBodyBytes: LIMITS.uploadRequestBytes,
      reply: schemas.messageReply,
    },
    ({ caller, body }) => conversations.message(body, mayActForPeople(caller)),
  );

  router.json(
    "POST /agent/threads/{key}/release",
    { summary: "End a thread's assignment", body: schemas.releaseRequest, reply: schemas.releaseReply },
    ({ params, body }) => conversations.release(params.key, body),
  );

  router.json(
    "POST /agent/threads/{key}/reset",
    { summary: "Begin a new conversation with the same files", body: schemas.resetRequest, reply: schemas.resetReply },
    ({ params, body }) => conversations.reset(params.key, body),
  );

  router.json(
    "POST /agent/threads/{key}/ask",
    { summary: "The agent's question to the people in its thread", body: question, reply: okReply },
    async ({ caller, params, body }) => {
      requireThread(caller, params.key);
      await withThread(db, params.key, (thread) => askThread(thread, body));
      return { ok: true as const };
    },
  );

  router.json(
    "GET /agent/threads",
    { summary: "List threads, most recently active first", query: threadsQuery, reply: schemas.threadsReply },
    ({ caller, query }) => listThreads(db, { ...query, startedBy: ownerFilter(caller) }),
  );

  router.json(
    "GET /agent/status",
    { summary: "One thread's state", query: z.object({ key: threadKey }), reply: schemas.threadStatus },
    ({ query }) => threadStatusOf(db, query.key),
  );

  router.json(
    "GET /agent/messages",
    { summary: "Read a thread's transcript", query: messagesQuery, reply: schemas.messagesReply },
    ({ caller, query }) => {
      requireThread(caller, query.thread_key);
      return listMessages(db, query);
    },
  );

  router.json(
    "GET /agent/catalog",
    { summary: "The harnesses and personas that a spawn may name", reply: schemas.catalogReply },
    async () => ({
      default_harness: (await chooser.choose({})).harness,
      harnesses: chooser.harnesses,
      personas: [...(await overlays.current()).personas.values()].map(({ id, description }) => ({
        id,
        description: description ?? null,
      })),
    }),
  );
}
