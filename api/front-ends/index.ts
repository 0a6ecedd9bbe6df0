import { SetupError } from "../../lib/settings.ts";
import { okReply } from "../../protocol/api/fields.ts";
import { operatorNotice, publicUrlReply } from "../../protocol/api/front-ends.ts";
import type { Core, Subject } from "../base/core.ts";
import { payloadHash } from "../base/db/ids.ts";
import { notifyOperator } from "../queues/deliveries/operator.ts";
import { peopleRoutes } from "./people-routes.ts";
import type { SetupUses } from "./setup-routes.ts";
import { setupRoutes } from "./setup-routes.ts";

/** What a front end needs besides threads and queues. */
export function createFrontEnds(core: Core, uses: SetupUses): Subject {
  if (core.env.BOBBIN_OPERATOR_CHANNEL?.trim().startsWith("@"))
    throw new SetupError("The setting BOBBIN_OPERATOR_CHANNEL must be a channel: an id, or #name.");
  return {
    routes(router): void {
      peopleRoutes(router, core);
      setupRoutes(router, core, uses);
      router.json(
        "GET /agent/public-url",
        { summary: "Where people reach the console", reply: publicUrlReply },
        async () => ({ url: core.settings.BOBBIN_PUBLIC_URL ?? null }),
      );
      router.json(
        "POST /agent/operator-notices",
        { summary: "Tell the operator of something to mend", body: operatorNotice, reply: okReply },
        async ({ body }) => {
          await notifyOperator(core, `notice-${payloadHash(body.id)}`, body.text);
          return { ok: true as const };
        },
      );
    },
  };
}
