import { type ChannelSetup, channelSetup, type SetupField } from "../../../protocol/api/front-ends.ts";

/** A plain value in the channel's scope, so the operator lists and removes it like any other. */
export const SETUP_KEY = "BOBBIN_CHANNEL_SETUP";

export const SETTING_OF: Record<SetupField, string> = {
  repo: "BOBBIN_REPO",
  environment: "BOBBIN_ENVIRONMENT",
  persona_id: "BOBBIN_PERSONA",
  harness: "BOBBIN_HARNESS",
  model: "BOBBIN_MODEL",
};

/**
 * A channel's members cannot choose a field either if the operator has set the related one, which it would override.
 */
const ALSO_FIXED_BY: Partial<Record<SetupField, SetupField>> = {
  repo: "environment",
  environment: "repo",
  harness: "model",
};

type Values = Record<string, string>;

export function setupIn(values: Values): ChannelSetup {
  try {
    return channelSetup.parse(JSON.parse(values[SETUP_KEY] ?? "{}"));
  } catch {
    return { watch: [] };
  }
}

/** What the operator set for this channel. A persona is a limit, so the install's counts too. */
export function fixedFields(here: Values, install: Values): Partial<Record<SetupField, string | null>> {
  const own = (field: SetupField): string | undefined => {
    const name = SETTING_OF[field];
    return field === "persona_id" || here[name] !== install[name] ? here[name] : undefined;
  };
  const fields = Object.keys(SETTING_OF) as SetupField[];
  const isFixed = (field: SetupField): boolean => Boolean(own(field) ?? own(ALSO_FIXED_BY[field] ?? field));
  return Object.fromEntries(fields.filter(isFixed).map((field) => [field, own(field) ?? null]));
}

/** A channel's defaults: the operator's for it, else its members' own, else the install's. */
export function withSetup(here: Values, install: Values, setup = setupIn(here)): Values {
  const fixed = fixedFields(here, install);
  const values = { ...here };
  const chosen = (Object.keys(SETTING_OF) as SetupField[]).filter((field) => setup[field] && !(field in fixed));
  // Where a thread starts is one choice, made with either field.
  for (const [field, other] of [
    ["repo", "environment"],
    ["environment", "repo"],
  ] as const) {
    if (chosen.includes(field) || (fixed[field] && !fixed[other])) delete values[SETTING_OF[other]];
  }
  for (const field of chosen) values[SETTING_OF[field]] = setup[field] ?? "";
  return values;
}
