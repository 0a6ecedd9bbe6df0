import { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import type { InputPart } from "../../protocol/api/content.ts";
import type { Selectors } from "../../protocol/api/conversations.ts";
import { threadKey } from "../../protocol/api/fields.ts";
import { threadIdOf } from "../../protocol/console/thread-id.ts";
import { replyReceipt, replyRequest, startChoices } from "../../protocol/console/views.ts";
import { checkCredentials } from "../../protocol/runner/credentials.ts";
import { ACCESS } from "../base/auth/access.ts";
import { admits } from "../base/auth/access-rule.ts";
import { type Caller, requesterOf } from "../base/auth/callers.ts";
import { FIRST_KEY_NAME } from "../base/auth/keys.ts";
import type { Core } from "../base/core.ts";
import type { Queries } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import { validate } from "../base/http/input.ts";
import type { Router } from "../base/http/router.ts";
import type { Conversations } from "../conversations/conversations.ts";
import { originOf } from "../conversations/origin.ts";
import { scopeFor } from "../conversations/sandboxes/scope.ts";
import type { AgentChooser } from "../conversations/threads/agent-choice.ts";
import { personOrigin } from "../conversations/threads/audience.ts";
import { DEFAULT_ENVIRONMENT } from "../conversations/threads/environment.ts";
import { type Control, readControl } from "../conversations/turns/controls.ts";
import type { Reply } from "../conversations/turns/reply.ts";
import { readUnseen } from "../conversations/turns/unseen.ts";
import { placeToAnswer } from "../conversations/turns/wake.ts";
import type { Overlays } from "../overlays/overlays.ts";
import { standingOf } from "../people/standing.ts";
import type { Vault } from "../secrets/index.ts";

export interface ReplyUses {
  conversations: Conversations;
  chooser: AgentChooser;
  overlays: Overlays;
  vault: Vault;
}

/** For the reply box and New thread. */
export function replyRoutes(router: Router, core: Core, { conversations, chooser, overlays, vault }: ReplyUses): void {
  router.json(
    "POST /console/api/threads/{key}/replies",
    { summary: "Say something in a thread, or begin one", body: replyRequest, reply: replyReceipt, internal: true },
    async ({ caller, params, body }) => {
      const { key } = validate(z.object({ key: threadKey }), params);
      const { reply_id, text, attachment_ids = [], ...chosen } = body;
      const speaker = await authorOf(core, caller, key);
      const parts: InputPart[] = attachment_ids.map((attachment_id) => ({ type: "attachment_ref", attachment_id }));
      if (text.trim()) parts.unshift({ type: "text", text: text.trimEnd() });
      const delivery = speaker.origin.platform === "slack" ? placeToAnswer(speaker.origin) : null;
      const selectors = Object.values(chosen).some(Boolean) ? chosen : await choiceBeforeRelease(core.db, key);
      const control = controlOf(caller, text, attachment_ids.length > 0);
      const unseen = delivery && !control ? await readUnseen(core, key, delivery) : [];
      const said = { ...speaker, id: `web:${reply_id}`, parts, delivery, unseen };
      const receipt = await conversations.reply(key, said, selectors, control);
      return { ...receipt, id: threadIdOf(key) };
    },
  );

  router.json(
    "GET /console/api/choices",
    { summary: "What a new thread may be given", reply: startChoices, internal: true },
    async ({ caller }) => {
      const scope = { ...scopeFor(null, null, null), requester: requesterOf(caller, null) };
      const [usual, { available }, { environments }] = await Promise.all([
        chooser.choose({}),
        vault.sandboxView(scope),
        overlays.current(),
      ]);
      const describe = async (name: string): Promise<{ name: string; missing: string[] }> => {
        const { model } = await chooser.choose({ harness: name });
        return { name, missing: checkCredentials(name, model, available).missing };
      };
      return {
        default_harness: usual.harness,
        default_repo: usual.repo,
        harnesses: await Promise.all(chooser.harnesses.map(describe)),
        environments: [...environments.keys()].filter((name) => name !== DEFAULT_ENVIRONMENT),
      };
    },
  );
}

/** A person may do here what they may in Slack. A key needs the scope that stops work. */
function controlOf(caller: Caller, text: string, hasFiles: boolean): Control | undefined {
  const control = readControl(text, hasFiles);
  if (!control || admits(ACCESS["POST /agent/executions/{id}/cancel"] ?? {}, caller)) return control;
  if (control.name === "stop_words") return undefined;
  throw new ApiError(403, "FORBIDDEN", "That command needs a key with the scope agent:stop.");
}

async function authorOf(
  core: Core,
  caller: Caller,
  key: string,
): Promise<Pick<Reply, "origin" | "user_id" | "metadata">> {
  if (caller.kind !== "person") {
    const name = caller.kind === "key" ? caller.name : caller.kind;
    // The agent and Slack address the speaker by this.
    const user_name = name === FIRST_KEY_NAME ? "Operator" : name;
    return { origin: originOf(caller, key, {}), user_id: null, metadata: { user_name } };
  }
  const origin = await personOrigin(core, caller, key);
  const { name, email } = await standingOf(core, caller);
  return { origin, user_id: caller.id, metadata: { user_name: name, user_email: email } };
}

/** A thread begun here has no channel whose defaults would give it back its repository after a release. */
async function choiceBeforeRelease(db: Queries, key: string): Promise<Selectors> {
  if (!key.startsWith("web:")) return {};
  const last = await db.first<Selectors>(sql`
    select harness, repo, environment, branch from assignments a join threads using (thread_key, generation)
    where thread_key = ${key} and a.released_at is not null`);
  return last ?? {};
}
