import type { InputBlock, KnownBlock, ModalView, PlainTextElement, PlainTextOption } from "@slack/types";
import type { ChannelSetup, ChannelSetupReply, SetupField } from "../../protocol/api/front-ends.ts";
import { actions, button, context, type Rendered, section } from "./blocks.ts";
import { describeChoice } from "./choice.ts";
import { inline, inlineCode, oneLine } from "./escape.ts";

export const SETUP_FORM = "setup";
/** Every input has this action id, and its field's name as its block id. */
export const INPUT = "value";

/** Not every Slack client can clear a menu, so a menu that holds a choice also offers this. */
export const NO_CHOICE = "-";

/** Slack's limits on a menu. */
const MAX_OPTIONS = 100;
const OPTION_CHARACTERS = 75;

const LABELS: Record<SetupField, string> = {
  repo: "Repository",
  environment: "Environment",
  persona_id: "Persona",
  harness: "Harness",
  model: "Model",
};

const words = (text: string): PlainTextElement => ({ type: "plain_text", text });
const option = (value: string, label = value): PlainTextOption => ({
  value,
  text: words(oneLine(label, OPTION_CHARACTERS - 5) || value),
});

export function renderSetupNotice(text: string): ModalView {
  return { type: "modal", title: words("Set up this channel"), close: words("Close"), blocks: [section(text)] };
}

/** Slack opens a form only from a command or a press, and has no commands in threads. */
export function renderSetupOffer(): Rendered {
  const text = "Choose what new threads in this channel start with, and which alerts I look into.";
  return { text, blocks: [section(text), actions(button("Set up this channel", "open_setup", "open", "primary"))] };
}

/** `apps` are those that can be watched, or else the reason why none can. */
export function renderSetupForm(
  channel: string,
  { setup, fixed, choices }: ChannelSetupReply,
  apps: ChannelSetup["watch"] | string,
): ModalView {
  const input = (block_id: string, label: string, element: InputBlock["element"], hint?: string): InputBlock => ({
    type: "input",
    block_id,
    optional: true,
    label: words(label),
    element,
    ...(hint && { hint: words(hint) }),
  });
  const typed = (field: SetupField, example: string, hint?: string): InputBlock =>
    input(
      field,
      LABELS[field],
      {
        type: "plain_text_input",
        action_id: INPUT,
        max_length: field === "repo" ? 1024 : 200,
        placeholder: words(example),
        initial_value: setup[field] ?? undefined,
      },
      hint,
    );
  const picked = (field: SetupField, names: string[], hint?: string): InputBlock[] => {
    const options = [...new Set([...names.filter((name) => name === setup[field]), ...names])]
      .slice(0, MAX_OPTIONS - 1)
      .map((name) => option(name));
    if (setup[field]) options.push(option(NO_CHOICE, "Back to the default"));
    const initial_option = options.find(({ value }) => value === setup[field]);
    if (options.length === 0) return [];
    return [
      input(
        field,
        LABELS[field],
        { type: "static_select", action_id: INPUT, placeholder: words("The default"), options, initial_option },
        hint,
      ),
    ];
  };
  const fields: Record<SetupField, KnownBlock[]> = {
    repo: [typed("repo", "acme/widgets", "owner/name on GitHub, or an address")],
    environment: picked("environment", choices.environments, "In place of a repository"),
    persona_id: picked("persona_id", choices.personas),
    harness: picked("harness", choices.harnesses),
    model: [typed("model", "The harness's default")],
  };
  const blocks = (Object.keys(fields) as SetupField[]).flatMap((field) => {
    if (!(field in fixed)) return fields[field];
    const value = fixed[field];
    return value ? context(`🔒 *${LABELS[field]}:* ${inlineCode(value, 100)}, set by whoever runs me`) : [];
  });
  const watch = (): KnownBlock => {
    if (typeof apps === "string") return context(apps);
    const options = apps.slice(0, MAX_OPTIONS).map(({ id, name }) => option(id, name));
    const chosen = options.filter(({ value }) => setup.watch.some(({ id }) => id === value));
    const element = {
      type: "multi_static_select",
      action_id: INPUT,
      placeholder: words("None"),
      max_selected_items: 20,
      options,
      ...(chosen.length > 0 && { initial_options: chosen }),
    } as const;
    return input("watch", "Investigate alerts from", element, "Each alert starts a read-only turn in its thread");
  };
  return {
    ...renderSetupNotice(""),
    callback_id: SETUP_FORM,
    private_metadata: channel,
    submit: words("Save"),
    blocks: [context("New threads start with these. Flags still choose for one thread."), ...blocks, watch()],
  };
}

export function describeSetup(user: string, { watch, ...choice }: ChannelSetup): string {
  const apps = watch.map(({ name }) => inline(name, 60)).join(", ");
  return [
    `<@${user}> set up this channel. New threads start with ${describeChoice(choice) || "the defaults"}.`,
    ...(apps ? [`I look into each alert from ${apps}, and change nothing.`] : []),
  ].join("\n");
}
