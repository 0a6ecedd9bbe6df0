export interface CredentialCheck {
  ready: boolean;
  /** Any one of these would do. A hosted harness needs them all. */
  missing: string[];
  satisfiedBy: string | null;
  hint: string;
}

/** A Claude Code login that the vault has taken over is offered as `CLAUDE_CODE_OAUTH_TOKEN`; a Codex one as this. */
export const CODEX_LOGIN = "CODEX_LOGIN";

export const GATEWAY_TOKEN = "ANTHROPIC_AUTH_TOKEN";
export const BEDROCK_KEY = "AWS_BEARER_TOKEN_BEDROCK";
export const BEDROCK_IAM = "AWS_SECRET_ACCESS_KEY";
export const VERTEX_LOGIN = "GOOGLE_APPLICATION_CREDENTIALS";
export const FOUNDRY_KEY = "ANTHROPIC_FOUNDRY_API_KEY";
export const AZURE_KEY = "AZURE_OPENAI_API_KEY";

/** A cloud's credential counts only beside its setting. The API lists the settings that are on as available too. */
export const CLOUD_SETTINGS: Record<string, string> = {
  [BEDROCK_KEY]: "AWS_REGION",
  [BEDROCK_IAM]: "CLAUDE_CODE_USE_BEDROCK",
  [VERTEX_LOGIN]: "CLAUDE_CODE_USE_VERTEX",
  [FOUNDRY_KEY]: "CLAUDE_CODE_USE_FOUNDRY",
  [AZURE_KEY]: "AZURE_OPENAI_ENDPOINT",
};

const CLAUDE = ["ANTHROPIC_API_KEY", "CLAUDE_CODE_OAUTH_TOKEN", GATEWAY_TOKEN];
const CODEX = ["OPENAI_API_KEY", CODEX_LOGIN, AZURE_KEY];
const BEDROCK = [BEDROCK_KEY, BEDROCK_IAM];

/** Each of these takes the place of Anthropic's own API. */
const CLAUDE_CLOUDS = {
  CLAUDE_CODE_USE_BEDROCK: BEDROCK,
  CLAUDE_CODE_USE_VERTEX: [VERTEX_LOGIN],
  CLAUDE_CODE_USE_FOUNDRY: [FOUNDRY_KEY],
};

/** What each hosted harness needs: a key, then plain ids. */
export const HOSTED_NEEDS = new Map([
  ["claude-managed", ["ANTHROPIC_API_KEY", "MANAGED_AGENT_ID", "MANAGED_ENVIRONMENT_ID"]],
  ["devin", ["DEVIN_API_KEY", "DEVIN_ORG_ID"]],
]);

/** `family` matches the ids that are known without their provider. */
const MODEL_PROVIDERS = [
  { id: "anthropic", family: /^(claude|opus|sonnet|haiku)/, names: [...CLAUDE, FOUNDRY_KEY] },
  { id: "openai", family: /^(gpt|o\d|codex)/, names: CODEX },
  { id: "openrouter", names: ["OPENROUTER_API_KEY"] },
  { id: "google", family: /^gemini/, names: ["GEMINI_API_KEY"] },
  { id: "xai", family: /^grok/, names: ["XAI_API_KEY"] },
  { id: "amazon-bedrock", family: /^([a-z-]+\.)?anthropic\./, names: BEDROCK },
  { id: "google-vertex-anthropic", names: [VERTEX_LOGIN] },
  // Whatever serves chat completions at OPENAI_BASE_URL.
  { id: "local", names: ["OPENAI_API_KEY"] },
] as const satisfies { id: string; family?: RegExp; names: readonly string[] }[];

export type ProviderId = (typeof MODEL_PROVIDERS)[number]["id"];
const PROVIDERS: readonly { id: ProviderId; family?: RegExp; names: readonly string[] }[] = MODEL_PROVIDERS;
export const PROVIDER_IDS = PROVIDERS.map(({ id }) => id);

/** The provider that a credential is for, as pi and opencode name it. */
export function providerOf(credential: string | null): ProviderId | undefined {
  return PROVIDERS.find(({ names }) => credential !== null && names.includes(credential))?.id;
}

/** None for a provider that is not built in: its key is the operator's to declare. */
function namesForModel(model: string, claude: string[]): readonly string[] {
  const namesOf = ({ id, names }: (typeof PROVIDERS)[number]): readonly string[] =>
    id === "anthropic" ? claude : names;
  const [prefix = "", id] = model.toLowerCase().split("/");
  const provider = PROVIDERS.find((one) => (id === undefined ? one.family?.test(prefix) : one.id === prefix));
  if (provider) return namesOf(provider);
  return id === undefined ? [...new Set(PROVIDERS.flatMap(namesOf))] : [];
}

function acceptedBy(harness: string, model: string, available: readonly string[]): readonly string[] {
  const claude = Object.entries(CLAUDE_CLOUDS).find(([setting]) => available.includes(setting))?.[1] ?? CLAUDE;
  if (harness === "claude-code") return claude;
  if (harness === "codex") return [...CODEX, ...BEDROCK];
  if (harness === "amp") return ["AMP_API_KEY"];
  // pi has no client for Claude on Vertex.
  if (harness === "pi-mono")
    return namesForModel(model, claude.includes(VERTEX_LOGIN) ? CLAUDE : claude).filter(
      (name) => name !== VERTEX_LOGIN,
    );
  // opencode cannot use a Claude Code login.
  if (harness === "opencode") return namesForModel(model, claude).filter((name) => name !== "CLAUDE_CODE_OAUTH_TOKEN");
  // Nothing is known of an agent that the operator added, so it is never held back.
  return [];
}

/** Whether a harness can reach its model, given the names of the credentials that have a value. */
export function checkCredentials(harness: string, model: string | null, available: readonly string[]): CredentialCheck {
  const needed = HOSTED_NEEDS.get(harness);
  if (needed) {
    const missing = needed.filter((name) => !available.includes(name));
    return missing.length > 0 ? lacking(harness, missing, " and ") : readyWith(needed[0]);
  }
  const accepted = acceptedBy(harness, model ?? "", available).filter((name) => {
    const setting = CLOUD_SETTINGS[name];
    return !setting || available.includes(setting);
  });
  const satisfiedBy = accepted.find((name) => available.includes(name));
  if (satisfiedBy || accepted.length === 0) return readyWith(satisfiedBy);
  // These are seldom what is meant, so they are named only where nothing else would do.
  const usual = accepted.filter((name) => name !== GATEWAY_TOKEN && !BEDROCK.includes(name));
  return lacking(harness, usual.length > 0 ? usual : accepted, " or ");
}

function readyWith(name: string | undefined): CredentialCheck {
  return { ready: true, missing: [], satisfiedBy: name ?? null, hint: "" };
}

function lacking(harness: string, missing: string[], joint: string): CredentialCheck {
  const names = missing.map((name) => (name === BEDROCK_IAM ? `AWS_ACCESS_KEY_ID with ${name}` : name)).join(joint);
  const hint = `${harness} needs ${names}. On the server, run: bobbin secret set ${missing[0]}`;
  return { ready: false, missing, satisfiedBy: null, hint };
}
