import { ApiError } from "../../../lib/errors.ts";
import { SetupError } from "../../../lib/settings.ts";
import { type Selectors, selectors } from "../../../protocol/api/conversations.ts";
import type { Effort } from "../../../protocol/api/effort.ts";
import type { ChannelSetup } from "../../../protocol/api/front-ends.ts";
import { checkCredentials, HOSTED_NEEDS } from "../../../protocol/runner/credentials.ts";
import { canonicalHarness, HARNESS_NAMES } from "../../../protocol/runner/harnesses.ts";
import { sha256 } from "../../base/db/ids.ts";
import { validate } from "../../base/http/input.ts";
import type { ApiSettings } from "../../base/settings.ts";
import type { Overlays } from "../../overlays/overlays.ts";
import type { Persona } from "../../overlays/personas.ts";
import { composePrompt } from "../../overlays/prompt.ts";
import type { ScopeContext, Vault } from "../../secrets/index.ts";
import { scopeFor } from "../sandboxes/scope.ts";
import { withSetup } from "./channel-setup.ts";
import { MODEL_LIST_FORM, parseModelList } from "./default-model.ts";
import { choosePlace } from "./environment.ts";

const WITH_EFFORT = ["claude-code", "codex", "pi-mono", "opencode"];

export interface AgentChoice {
  harness: string;
  model: string | null;
  effort: Effort | null;
  personaId: string | null;
  repo: string | null;
  environment: string | null;
  /** A branch, or the ref of a pull request. A warm sandbox can go to any, so it is no part of a fingerprint. */
  branch: string | null;
  override: string | null;
  prompt: string;
  promptSha256: string;
}

/** Settles which agent a spawn gets: by its selectors, else its persona, else its channel, else the install. */
export class AgentChooser {
  readonly harnesses: string[];
  readonly #settings: ApiSettings;
  readonly #overlays: Overlays;
  readonly #vault: Vault;

  constructor(settings: ApiSettings, overlays: Overlays, vault: Vault) {
    this.harnesses = harnessesOf(settings);
    this.#settings = settings;
    this.#overlays = overlays;
    this.#vault = vault;
  }

  /** The persona that the operator gave a channel, or else the install. */
  async personaOf(channel: string): Promise<string | undefined> {
    const defaults = await this.#defaultsAt({ ...scopeFor(null, null, null), channel });
    return defaults.BOBBIN_PERSONA?.trim().toLowerCase();
  }

  /** `channel` is the one whose defaults apply. They are settings, so they also apply to work that may use none of its secrets. */
  async choose(
    given: Selectors,
    threadKey: string | null = null,
    channel: string | null = null,
    setup?: ChannelSetup,
  ): Promise<AgentChoice> {
    const scope = { ...scopeFor(null, threadKey, null), channel };
    const [overlay, defaults] = await Promise.all([this.#overlays.current(), this.#defaultsAt(scope, setup)]);
    const personaId = given.persona_id ?? defaults.BOBBIN_PERSONA;
    const persona = personaId ? findPersona(overlay.personas, personaId) : undefined;

    const asked = this.#harnessOf(given);
    const usual = persona?.harness ?? defaults.BOBBIN_HARNESS;
    const harness = asked ?? (usual ? this.#known(usual) : await this.#defaultHarness(scope));
    // A model that was chosen for one harness means nothing to another.
    const usualModel = !usual || canonicalHarness(usual) === harness ? persona?.model : undefined;
    const { model, effort } = validate(selectors, {
      model: given.model ?? usualModel ?? (await this.#defaultModel(harness, scope, defaults)),
      effort: given.effort ?? persona?.effort ?? defaults.BOBBIN_EFFORT?.toLowerCase() ?? this.#settings.BOBBIN_EFFORT,
    });
    const environment = given.environment ?? (given.repo || persona?.repo ? undefined : defaults.BOBBIN_ENVIRONMENT);
    const place = choosePlace(overlay.environments, { ...given, environment }, persona?.repo ?? defaults.BOBBIN_REPO);
    const takesEffort = WITH_EFFORT.includes(harness);
    if (given.effort && !takesEffort) throw new ApiError(422, "INVALID_REQUEST", `effort: ${harness} takes none.`);
    if (given.model && harness === "devin" && !this.#settings.BOBBIN_ACP_AGENTS.has(harness)) {
      throw new ApiError(422, "INVALID_REQUEST", "model: devin chooses its own.");
    }
    const override = given.agents_md_override ?? null;
    const prompt = composePrompt([...overlay.prompts, persona?.prompt, override]);
    return {
      harness,
      model: model ?? null,
      effort: (takesEffort && effort) || null,
      personaId: persona?.id ?? null,
      ...place,
      override,
      prompt,
      promptSha256: sha256(prompt),
    };
  }

  /** With `setup`, as they would be if the channel's members chose that. */
  async #defaultsAt(scope: ScopeContext, setup?: ChannelSetup): Promise<Record<string, string>> {
    const install = await this.#vault.plainValues(scopeFor(null, null, null));
    return withSetup(await this.#vault.plainValues(scope), install, setup);
  }

  #harnessOf({ harness, engine }: Selectors): string | undefined {
    const names = new Set([harness, engine].flatMap((name) => (name ? this.#known(name) : [])));
    if (names.size > 1) throw new ApiError(422, "INVALID_REQUEST", "engine: must not differ from harness");
    return [...names][0];
  }

  #known(name: string): string {
    const harness = canonicalHarness(name);
    if (this.harnesses.includes(harness)) return harness;
    throw new ApiError(422, "UNKNOWN_HARNESS", `harness: ${name} is not one of ${this.harnesses.join(", ")}.`);
  }

  /** The channel's, else the install's. One that names no harness is for the default harness of the place that set it. */
  async #defaultModel(harness: string, scope: ScopeContext, here: Record<string, string>): Promise<string | undefined> {
    const install = await this.#vault.plainValues(scopeFor(null, null, null));
    const places = [
      [here.BOBBIN_MODEL === install.BOBBIN_MODEL ? undefined : here.BOBBIN_MODEL, here.BOBBIN_HARNESS],
      [install.BOBBIN_MODEL, install.BOBBIN_HARNESS],
      [this.#settings.BOBBIN_MODEL, install.BOBBIN_HARNESS],
    ];
    for (const [list, usual] of places) {
      const models = parseModelList(list, this.harnesses);
      if (!models) throw new ApiError(422, "INVALID_REQUEST", `The stored BOBBIN_MODEL ${MODEL_LIST_FORM}.`);
      if (models.has(harness)) return models.get(harness);
      if (models.has("") && canonicalHarness(usual ?? (await this.#defaultHarness(scope))) === harness)
        return models.get("");
    }
    return undefined;
  }

  async #defaultHarness(scope: ScopeContext): Promise<string> {
    if (this.#settings.BOBBIN_HARNESS) return this.#settings.BOBBIN_HARNESS;
    const { available } = await this.#vault.sandboxView(scope);
    return HARNESS_NAMES.find((name) => checkCredentials(name, null, available).ready) ?? "claude-code";
  }
}

function findPersona(personas: ReadonlyMap<string, Persona>, id: string): Persona {
  const persona = personas.get(id.trim().toLowerCase());
  if (persona) return persona;
  const known = personas.size > 0 ? `The overlays have ${[...personas.keys()].join(", ")}.` : "No overlay has any.";
  throw new ApiError(422, "UNKNOWN_PERSONA_ID", `persona_id: there is no persona ${id}. ${known}`);
}

/** Throws a `SetupError` if a setting names a harness that is not among them. */
export function harnessesOf(settings: ApiSettings): string[] {
  const harnesses = [...new Set([...HARNESS_NAMES, ...HOSTED_NEEDS.keys(), ...settings.BOBBIN_ACP_AGENTS.keys()])];
  for (const name of ["BOBBIN_HARNESS", "BOBBIN_WARM_POOL_HARNESS"] as const) {
    const value = settings[name];
    if (value && !harnesses.includes(value)) {
      throw new SetupError(`The setting ${name} must be one of ${harnesses.join(", ")}.`);
    }
  }
  if (!parseModelList(settings.BOBBIN_MODEL, harnesses)) {
    throw new SetupError(`The setting BOBBIN_MODEL ${MODEL_LIST_FORM}.`);
  }
  return harnesses;
}
