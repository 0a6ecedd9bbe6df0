import { readFileSync } from "node:fs";
import type { ZodType } from "zod";
import { membersOf, type SourceFile } from "./source.ts";

export interface Setting {
  name: string;
  description: string;
  isRequired: boolean;
  /** As it would be written in `.env`. */
  fallback: string | undefined;
  /** Absent from those that only Compose reads. */
  schema?: ZodType;
}

const OPENING = `# Settings

Bobbin reads settings as it starts: from the environment, then \`.env\` in the working folder, then \`settings.env\` in the
data folder, which \`bobbin init\` writes. The first to set a name wins. Defaults are in brackets. Model keys and other
credentials are [secrets](../configuring/secrets.md).

\`\`\`sh
# .env
BOBBIN_TRUSTED_REPOS=github.com/acme
BOBBIN_BUDGET_INSTALL_USD=200
\`\`\`

An empty value counts as unset, lists are separated by commas, and times may have fractions. Quote a value that holds
\`#\` or spans lines. \`$NAME\` is not expanded. The file may be UTF-8 or UTF-16, and may have \`export\`, comments and
lower-case names. A bad value stops the start, and an unknown \`BOBBIN_\` name gets a warning.`;

/** A setting goes under the last heading that its name matches. */
const SECTIONS: [heading: string, names: RegExp][] = [
  ["The server", /./],
  ["Keys", /_KEY|^BOBBIN_CA$/],
  ["Signing in", /_OIDC_/],
  ["Slack", /SLACK_|_OPERATOR_/],
  ["GitHub", /GITHUB_|_REPOS$/],
  ["Agents", /_(OVERLAY|HARNESS|MODEL|EFFORT|PROMPT|ACP)/],
  ["Model providers", /^(ANTHROPIC|OPENAI|CLAUDE|AWS|CLOUD|AZURE)_/],
  ["Turns", /_(TURN|SILENCE|CANCEL|AUTO|CREDENTIAL_WAIT)_/],
  ["Sandboxes", /SANDBOX|_(IDLE|WARM|SNAPSHOT|BOOT|GRACE|RUNNER)_/],
  ["Docker and Compose", /DOCKER_|_IMAGE$|_PUBLISH_/],
  ["Kubernetes", /_KUBERNETES_/],
  ["Egress", /_(EGRESS|APPROVAL)_|^NODE_/],
  ["1Password", /^OP_/],
  ["Budgets", /_BUDGET_|_PRICES$/],
  ["Tools and workflows", /_(TOOL_IDLE|WORKFLOW)_/],
  ["Traces", /^OTEL_/],
  ["Retention", /_RETENTION_/],
];

const NOTES: Record<string, string> = {
  Keys: "Unless you set them, the first start makes the API key, the signing key, the vault key and the CA, in `keys/` in the data folder.",
  Slack: "Renew the app's manifest after you rename a command or change how threads are followed.",
  "Model providers": "Turn on at most one of Bedrock, Vertex and Foundry.",
  Kubernetes: "The chart sets these from its values. Set others through `api.env`.",
  Budgets:
    "A cap stored with `bobbin budget set` wins over these. All replicas use the settings of the one that started last.",
  Retention: "0 means for ever.",
};

/** Every declaration: the members of each exported `…Settings` or `…Setting`. Two parts may declare one name. */
export async function declaredSettings(files: SourceFile[]): Promise<Setting[]> {
  const shapes = files.flatMap((file) =>
    [...file.text.matchAll(/^export const (\w+Settings?) = \{/gm)].map(([, name = ""]) =>
      membersOf<ZodType>(file, name),
    ),
  );
  return (await Promise.all(shapes)).flat().map(({ name, value: schema, comment: description }) => {
    const { success, data } = schema.safeParse(undefined);
    return { name, description, isRequired: !success, fallback: asText(data), schema };
  });
}

function asText(value: unknown): string | undefined {
  if (value === undefined) return undefined;
  if (value instanceof Map || Array.isArray(value)) return [...value].join() || undefined;
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

/** The variables of the Compose file, which describes its own in lines such as `# NAME: What it is.` */
function composeSettings(): Setting[] {
  const text = readFileSync("docker-compose.yml", "utf8");
  return [...text.matchAll(/\$\{([A-Z_]+):-(.*?)}/g)].map(([, name = "", fallback]) => {
    const description = new RegExp(`^# ${name}: (.*)`, "m").exec(text)?.[1] ?? "";
    return { name, description, isRequired: false, fallback };
  });
}

/** Each setting once, from the declaration that describes it. */
export async function listSettings(files: SourceFile[]): Promise<Setting[]> {
  const all = [...(await declaredSettings(files)), ...composeSettings()];
  const described = new Map(all.filter(({ description }) => description).map((setting) => [setting.name, setting]));
  const bare = all.find(({ name }) => !described.has(name));
  if (bare) throw new Error(`The setting ${bare.name} needs a doc comment that describes it.`);
  return [...described.values()];
}

export async function settingsPage(files: SourceFile[]): Promise<string[]> {
  const settings = await listSettings(files);
  const headingOf = ({ name }: Setting): string | undefined => SECTIONS.findLast(([, names]) => names.test(name))?.[0];
  const sections = SECTIONS.flatMap(([heading]) => {
    const lines = settings.filter((setting) => headingOf(setting) === heading).map(lineOf);
    return [`## ${heading}`, NOTES[heading] ?? [], lines.join("\n")].flat();
  });
  return [OPENING, ...sections];
}

function lineOf({ name, description, isRequired, fallback }: Setting): string {
  const brackets = isRequired ? " (required)" : fallback ? ` (\`${fallback}\`)` : "";
  return `- \`${name}\`${brackets}: ${description}`;
}
