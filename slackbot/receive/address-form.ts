import type { ViewResponseAction } from "@slack/bolt";
import { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import { pause, within } from "../../lib/timing.ts";
import type { Bot } from "../bot.ts";
import { ADDRESS_FIELD, renderAddressNotice } from "../render/connections.ts";
import { inline, oneLine } from "../render/escape.ts";
import { INPUT } from "../render/setup.ts";
import { describeError } from "../slack/errors.ts";
import { id } from "./entries.ts";

/** Slack waits 3 s for an ack. */
const PATIENCE_MS = 2200;

const field = z.object({ [INPUT]: z.object({ value: z.string().nullish() }) });
const submission = z.object({
  user: z.object({ id }),
  view: z.object({ id, state: z.object({ values: z.object({ [ADDRESS_FIELD]: field }) }) }),
});

/** The address holds an authorisation code. So, unlike all else from Slack, it skips the inbox and goes straight to the API. */
export async function onAddressForm({ api, slack, log }: Bot, body: unknown): Promise<ViewResponseAction> {
  const { user, view } = submission.parse(body);
  const address = view.state.values[ADDRESS_FIELD][INPUT].value?.trim() ?? "";
  const refuse = (why: string): ViewResponseAction => ({
    response_action: "errors",
    errors: { [ADDRESS_FIELD]: oneLine(why, 300) },
  });
  if (!/^https?:\/\//i.test(address))
    return refuse("This is not an address. It begins with http. If it is a token, revoke it: Slack has seen it.");

  const finishing = api
    .request<{ title: string }>("POST", "/agent/connections/finish", { body: { user_id: user.id, address } })
    .then(
      ({ title }) => ({ words: `✅ *${inline(title, 80)} is connected.*`, problem: undefined }),
      (error) => {
        const problem = error instanceof ApiError ? error.message : "Bobbin did not answer. Please try again.";
        return { words: `⚠️ ${inline(problem, 300)}`, problem };
      },
    );
  const ended = await within(PATIENCE_MS, finishing);
  if (ended?.problem) return refuse(ended.problem);
  if (!ended) {
    // The pause keeps this edit from overtaking the ack, which would undo it.
    void Promise.all([finishing, pause(1000)])
      .then(([{ words }]) =>
        slack.call("views.update", (web) => web.views.update({ view_id: view.id, view: renderAddressNotice(words) })),
      )
      .catch((error) => log.debug(`Cannot update a form: ${describeError(error)}`));
  }
  return { response_action: "update", view: renderAddressNotice(ended?.words ?? "One moment…") };
}
