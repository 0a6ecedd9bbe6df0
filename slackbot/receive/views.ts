import { z } from "zod";
import { selectors } from "../../protocol/api/conversations.ts";
import { repoAddress } from "../../protocol/api/repo-address.ts";
import type { HomeVisit, SetupSubmission } from "../inbound/inbound.ts";
import { INPUT, NO_CHOICE } from "../render/setup.ts";
import { alone, type Entry, id, optional } from "./entries.ts";

const person = z.object({ id, team_id: optional });

/** One person's visits are taken in order, so that an older drawing never replaces a newer. */
function visit(eventId: string, payload: Omit<HomeVisit, "kind" | "channel">): Entry {
  const position = String(Date.now());
  return {
    id: `slack:home:${eventId}`,
    thread_key: `slack-home:${payload.user}`,
    position,
    payload: { kind: "home", channel: "", ...payload },
  };
}

const opened = z.object({ event_id: id, event: z.object({ user: id, tab: optional }) });

export function fromHomeOpened(body: unknown): Entry | undefined {
  const { event_id, event } = opened.parse(body);
  return event.tab === "home" ? visit(event_id, { user: event.user }) : undefined;
}

const homeClick = z.object({
  trigger_id: id,
  user: person,
  view: z.object({ type: z.literal("home") }),
  actions: z.tuple([z.object({ action_id: z.string(), value: optional })], z.unknown()),
});

export function fromHomeClick(body: unknown): Entry | undefined {
  const click = homeClick.safeParse(body).data;
  if (!click) return undefined;
  const [{ action_id: action, value }] = click.actions;
  return visit(click.trigger_id, {
    user: click.user.id,
    team: click.user.team_id,
    action,
    value,
    triggerId: click.trigger_id,
  });
}

const option = z.object({ value: z.string(), text: z.object({ text: z.string() }) });
const input = z.object({
  value: z.string().nullish(),
  selected_option: option.nullish(),
  selected_options: z.array(option).nullish(),
});
const submission = z.object({
  user: person,
  view: z.object({
    id,
    private_metadata: id,
    state: z.object({ values: z.record(z.string(), z.object({ [INPUT]: input })) }),
  }),
});

/** `errors` are by field. Slack shows them in the form, which stays open. */
export function fromSetupForm(body: unknown): Entry | { errors: Record<string, string> } {
  const { user, view } = submission.parse(body);
  const { values } = view.state;
  const textOf = (field: string): string | undefined => {
    const { value, selected_option } = values[field]?.[INPUT] ?? {};
    return selected_option?.value === NO_CHOICE ? undefined : (value ?? selected_option?.value)?.trim() || undefined;
  };
  const setup: SetupSubmission["setup"] = {
    repo: textOf("repo"),
    environment: textOf("environment"),
    persona_id: textOf("persona_id"),
    harness: textOf("harness"),
    model: textOf("model"),
    watch:
      values.watch &&
      (values.watch[INPUT].selected_options ?? []).map(({ value, text }) => ({ id: value, name: text.text })),
  };
  const problems = {
    repo: setup.repo && repoAddress.safeParse(setup.repo).error?.issues[0]?.message,
    environment: setup.repo && setup.environment && "has its own repositories, so leave the field above empty",
    model: selectors.shape.model.safeParse(setup.model).error?.issues[0]?.message,
  };
  const errors = Object.entries(problems).flatMap(([field, problem]) => (problem ? [[field, `This ${problem}`]] : []));
  if (errors.length > 0) return { errors: Object.fromEntries(errors) };
  return alone(`setup:${view.id}`, {
    kind: "setup",
    channel: view.private_metadata,
    user: user.id,
    team: user.team_id,
    setup,
  });
}
