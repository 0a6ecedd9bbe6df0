export interface CredentialCheck {
  ready: boolean;
  /** The names of credentials, any one of which would let the harness reach its model. */
  missing: string[];
  satisfiedBy: string | null;
  hint: string;
}

/** A Claude Code login that the vault has taken over is offered as `CLAUDE_CODE_OAUTH_TOKEN`; a Codex one as this. */
export const CODEX_LOGIN = "CODEX_LOGIN";

const CLAUDE = ["ANTHROPIC_API_KEY", "CLAUDE_CODE_OAUTH_TOKEN"];
const CODEX = ["OPENAI_API_KEY", CODEX_LOGIN];

export type ProviderId = "anthropic" | "openai" | "openrouter" | "google" | "xai";

/** `family` matches the ids that are known without their provider. */
const MODEL_PROVIDERS: { id: ProviderId; family?: RegExp; names: string[] }[] = [
  { id: "anthropic", family: /^(claude|opus|sonnet|haiku)/, names: CLAUDE },
  { id: "openai", family: /^(gpt|o\d|codex)/, names: CODEX },
  { id: "openrouter", names: ["OPENROUTER_API_KEY"] },
  { id: "google", family: /^gemini/, names: ["GEMINI_API_KEY"] },
  { id: "xai", family: /^grok/, names: ["XAI_API_KEY"] },
];

export const PROVIDER_IDS = MODEL_PROVIDERS.map(({ id }) => id);

/** The provider that a credential is for, as pi and opencode name it. */
export function providerOf(credential: string | null): ProviderId | undefined {
  return MODEL_PROVIDERS.find(({ names }) => credential !== null && names.includes(credential))?.id;
}

/** None for a provider that is not built in: its key is the operator's to declare. */
function namesForModel(model: string): string[] {
  const [prefix, id] = model.toLowerCase().split("/");
  if (id !== undefined) return MODEL_PROVIDERS.find((provider) => provider.id === prefix)?.names ?? [];
  const provider = MODEL_PROVIDERS.find(({ family }) => family?.test(prefix ?? ""));
  return provider?.names ?? MODEL_PROVIDERS.flatMap(({ names }) => names);
}

function acceptedBy(harness: string, model: string | null): string[] {
  if (harness === "claude-code") return CLAUDE;
  if (harness === "codex") return CODEX;
  if (harness === "amp") return ["AMP_API_KEY"];
  if (harness === "pi-mono") return namesForModel(model ?? "");
  // opencode cannot use a Claude Code login.
  if (harness === "opencode") return namesForModel(model ?? "").filter((name) => name !== "CLAUDE_CODE_OAUTH_TOKEN");
  // The credentials of an ACP agent that the operator added are unknown, so its turns never wait for one.
  return [];
}

/** Whether a harness can reach its model, given the names of the credentials that have a value. */
export function checkCredentials(harness: string, model: string | null, available: readonly string[]): CredentialCheck {
  const accepted = acceptedBy(harness, model);
  const satisfiedBy = accepted.find((name) => available.includes(name)) ?? null;
  if (satisfiedBy || accepted.length === 0) return { ready: true, missing: [], satisfiedBy, hint: "" };
  const hint = `${harness} needs ${accepted.join(" or ")}. On the server, run: bobbin secret set ${accepted[0]}`;
  return { ready: false, missing: accepted, satisfiedBy, hint };
}
