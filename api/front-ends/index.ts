import { okReply } from "../../protocol/api/fields.ts";
import { operatorNotice } from "../../protocol/api/front-ends.ts";
import type { Core, Subject } from "../base/core.ts";
import { payloadHash } from "../base/db/ids.ts";
import { notifyOperator } from "../queues/deliveries/operator.ts";

/** What a front end needs besides threads and queues. */
export function createFrontEnds(core: Core): Subject {
  return {
    routes(router): void {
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
