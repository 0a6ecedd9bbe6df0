import { SetupError } from "../../../lib/settings.ts";
import type { Route } from "../../../protocol/proxy/link.ts";
import { modelApiAt } from "../../../protocol/proxy/model-apis.ts";
import {
  AZURE_KEY,
  BEDROCK_IAM,
  BEDROCK_KEY,
  FOUNDRY_KEY,
  VERTEX_LOGIN,
} from "../../../protocol/runner/credentials.ts";
import { awsRegion, type SecretDeclarationInput } from "../../../protocol/secrets/declarations.ts";
import type { UpstreamSettings } from "./settings.ts";

/** A cloud that serves models, as the vendor's own variables set it up. */
export interface Cloud {
  secrets: SecretDeclarationInput[];
  /** Tells a harness where to call. None is secret. */
  variables: Record<string, string>;
  route?: Route;
}

export function cloudsOf(settings: UpstreamSettings): Cloud[] {
  const { CLAUDE_CODE_USE_BEDROCK, CLAUDE_CODE_USE_VERTEX, CLAUDE_CODE_USE_FOUNDRY } = settings;
  if ([CLAUDE_CODE_USE_BEDROCK, CLAUDE_CODE_USE_VERTEX, CLAUDE_CODE_USE_FOUNDRY].filter(Boolean).length > 1) {
    throw new SetupError(
      "Set only one of CLAUDE_CODE_USE_BEDROCK, CLAUDE_CODE_USE_VERTEX and CLAUDE_CODE_USE_FOUNDRY.",
    );
  }
  return [bedrock, vertex, foundry, azure].flatMap((cloud) => cloud(settings) ?? []);
}

function needs(name: string, what: string): never {
  throw new SetupError(`The setting ${name} needs ${what}.`);
}

function bedrock({
  CLAUDE_CODE_USE_BEDROCK: isChosen,
  AWS_REGION,
  ANTHROPIC_BEDROCK_BASE_URL: url,
}: UpstreamSettings): Cloud | undefined {
  const region = awsRegion.safeParse(AWS_REGION).data;
  if (!region) return isChosen ? needs("CLAUDE_CODE_USE_BEDROCK", "AWS_REGION, such as us-east-1") : undefined;
  const host = `bedrock-runtime.${region}.amazonaws.com`;
  const hosts = [host, `bedrock-mantle.${region}.api.aws`];
  const secrets: SecretDeclarationInput[] = [
    { type: "http", name: BEDROCK_KEY, hosts, matchHeaders: ["authorization"] },
  ];
  // Access keys are often in an environment for other work, so they are used only when asked for.
  if (isChosen) secrets.push({ type: "aws_sigv4", name: BEDROCK_IAM, hosts });
  return { secrets, variables: { AWS_REGION: region }, route: url ? { host, url } : undefined };
}

function vertex(settings: UpstreamSettings): Cloud | undefined {
  if (!settings.CLAUDE_CODE_USE_VERTEX) return undefined;
  const {
    CLOUD_ML_REGION: region = "global",
    ANTHROPIC_VERTEX_PROJECT_ID: project,
    ANTHROPIC_VERTEX_BASE_URL: url,
  } = settings;
  if (!project) needs("CLAUDE_CODE_USE_VERTEX", "ANTHROPIC_VERTEX_PROJECT_ID");
  if (!/^[a-z\d-]+$/.test(region)) needs("CLOUD_ML_REGION", "a region, such as us-east5 or global");
  const name =
    region === "global" ? "aiplatform" : region.includes("-") ? `${region}-aiplatform` : `aiplatform.${region}.rep`;
  const host = `${name}.googleapis.com`;
  return {
    secrets: [{ type: "gcp_auth", name: VERTEX_LOGIN, hosts: [host] }],
    variables: { CLOUD_ML_REGION: region, ANTHROPIC_VERTEX_PROJECT_ID: project },
    route: url ? { host, url, replaces: "/v1" } : undefined,
  };
}

function foundry(settings: UpstreamSettings): Cloud | undefined {
  if (!settings.CLAUDE_CODE_USE_FOUNDRY) return undefined;
  const { ANTHROPIC_FOUNDRY_RESOURCE: resource, ANTHROPIC_FOUNDRY_BASE_URL: given } = settings;
  if (!given && !/^[a-z\d-]+$/i.test(resource ?? "")) {
    needs(
      "CLAUDE_CODE_USE_FOUNDRY",
      "ANTHROPIC_FOUNDRY_RESOURCE, which is a resource's name, or ANTHROPIC_FOUNDRY_BASE_URL",
    );
  }
  const url = given ?? `https://${resource}.services.ai.azure.com/anthropic`;
  const host = azureHost(url, "gateway.services.ai.azure.com");
  return {
    secrets: [
      { type: "http", name: FOUNDRY_KEY, hosts: [host], matchHeaders: ["x-api-key", "api-key", "authorization"] },
    ],
    variables: { ANTHROPIC_FOUNDRY_BASE_URL: `https://${host}/anthropic` },
    route: { host, url, replaces: "/anthropic" },
  };
}

function azure({ AZURE_OPENAI_ENDPOINT: endpoint }: UpstreamSettings): Cloud | undefined {
  if (!endpoint) return undefined;
  const { origin, pathname } = new URL(endpoint);
  const url = origin + pathname.replace(/(\/openai(\/.*)?|\/+)$/, "");
  const host = azureHost(url, "gateway.openai.azure.com");
  return {
    secrets: [{ type: "http", name: AZURE_KEY, hosts: [host], matchHeaders: ["api-key", "authorization"] }],
    variables: { AZURE_OPENAI_ENDPOINT: `https://${host}` },
    route: { host, url },
  };
}

/** A sandbox calls a gateway by a name at Azure, so that its calls are known as model calls. That name is never dialled. */
function azureHost(url: string, standIn: string): string {
  const { hostname } = new URL(url);
  return modelApiAt(hostname)?.provider === "azure" ? hostname : standIn;
}
