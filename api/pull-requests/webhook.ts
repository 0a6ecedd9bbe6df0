import { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import { readBody } from "../../lib/read-body.ts";
import { okReply } from "../../protocol/api/fields.ts";
import { repositoryName } from "../../protocol/api/pull-requests.ts";
import { WORKFLOW_LIMITS } from "../../protocol/api/workflows.ts";
import type { Core } from "../base/core.ts";
import { parseJson } from "../base/http/input.ts";
import type { Router } from "../base/http/router.ts";
import { SENDERS } from "../base/http/webhook-senders.ts";
import { SecretFailure } from "../secrets/failure.ts";
import type { Vault } from "../secrets/index.ts";
import { stirWatches } from "./changes.ts";

const SECRET = "GITHUB_WEBHOOK_SECRET";
const numbered = z.object({ number: z.int32() });
const ofCheck = z.object({ pull_requests: z.array(numbered) }).optional();
const event = z.object({
  repository: z.object({ full_name: repositoryName }),
  issue: numbered.optional(),
  pull_request: numbered.optional(),
  check_run: ofCheck,
  check_suite: ofCheck,
});

/** A webhook only says where to look, so one that is lost, late or repeated does no harm. */
export function webhookRoute(router: Router, { db }: Pick<Core, "db">, vault: Pick<Vault, "sharedValue">): void {
  router.json("POST /hooks/github/poll", { summary: "Have GitHub polled now", reply: okReply }, async ({ c }) => {
    const secret = await vault.sharedValue(SECRET).catch((error) => {
      if (!(error instanceof SecretFailure)) throw error;
      throw new ApiError(404, "NOT_FOUND", `This takes webhooks only when the secret ${SECRET} can be read.`);
    });
    const { incoming } = c.env;
    const hook = { headers: incoming.headers, body: await readBody(incoming, WORKFLOW_LIMITS.hookBytes) };
    const why = SENDERS.github.refuse(hook, secret);
    if (why) throw new ApiError(401, "BAD_SIGNATURE", `This is not signed as github signs. ${why}`);
    const form =
      hook.body.toString("latin1", 0, 8) === "payload=" && new URLSearchParams(`${hook.body}`).get("payload");
    const { data } = event.safeParse(parseJson(form ? Buffer.from(form) : hook.body));
    if (data) {
      const named = [data.issue, data.pull_request, (data.check_run ?? data.check_suite)?.pull_requests];
      const numbers = named.flat().flatMap((one) => one?.number ?? []);
      await db.transaction(async (tx) =>
        stirWatches(tx, data.repository.full_name, numbers.length > 0 ? numbers : null),
      );
    }
    return { ok: true as const };
  });
}
