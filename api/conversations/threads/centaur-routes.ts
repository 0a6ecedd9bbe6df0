import { z } from "zod";
import { releaseReply, releaseRequest } from "../../../protocol/api/conversations.ts";
import { threadKey } from "../../../protocol/api/fields.ts";
import { requireThread } from "../../base/auth/callers.ts";
import type { Core } from "../../base/core.ts";
import type { Router } from "../../base/http/router.ts";
import type { Overlays } from "../../overlays/overlays.ts";
import type { Conversations } from "../conversations.ts";
import { isKnownThread, threadStatusOf } from "./listing.ts";

const text = z.string().nullable();
const runtimeReply = z.object({
  thread_key: z.string(),
  runtime_id: text,
  assignment_generation: z.number().nullable(),
  harness: text,
  engine: text,
  persona_id: text,
  persona: z.object({ name: z.string(), description: text }).nullable(),
  available_personas: z.array(z.string()),
  overlay: z.object({ loaded: z.boolean() }),
});

/** Aliases of Bobbin's routes, for scripts that were written for Centaur. */
export function centaurRoutes(
  router: Router,
  { db, settings }: Pick<Core, "db" | "settings">,
  { conversations, overlays }: { conversations: Conversations; overlays: Overlays },
): void {
  router.json(
    "GET /agent/runtime",
    { summary: "The agent that serves a thread", query: z.object({ key: threadKey }), reply: runtimeReply },
    async ({ caller, query: { key } }) => {
      requireThread(caller, key);
      const active = (await isKnownThread(db, key)) ? (await threadStatusOf(db, key)).active_assignment : null;
      const { personas } = await overlays.current();
      const persona = personas.get(active?.persona_id ?? "");
      return {
        thread_key: key,
        runtime_id: active?.runtime_id ?? null,
        assignment_generation: active?.assignment_generation ?? null,
        harness: active?.harness ?? null,
        engine: active?.harness ?? null,
        persona_id: active?.persona_id ?? null,
        persona: persona ? { name: persona.name ?? persona.id, description: persona.description ?? null } : null,
        available_personas: [...personas.keys()].sort(),
        overlay: { loaded: settings.BOBBIN_OVERLAY_DIRS.length > 0 },
      };
    },
  );

  router.json(
    "POST /agent/stop",
    {
      summary: "Cancel a thread's turns and release it",
      body: z.object({ thread_key: threadKey }),
      reply: releaseReply,
    },
    ({ body }) => conversations.release(body.thread_key, releaseRequest.parse({ cancel_inflight: true })),
  );
}
