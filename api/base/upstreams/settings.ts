import { X509Certificate } from "node:crypto";
import { readFile } from "node:fs/promises";
import { z } from "zod";
import { readCompanyProxy } from "../../../lib/company-proxy.ts";
import type { Network } from "../../../lib/dispatcher.ts";
import type { Environment, SettingsOf } from "../../../lib/settings.ts";
import { readSettings, SetupError, setting } from "../../../lib/settings.ts";
import { decodeTextFile, errorMessage } from "../../../lib/text.ts";
import { githubSite } from "../../../protocol/github-site.ts";
import type { Route } from "../../../protocol/proxy/link.ts";
import { hostPattern } from "../../../protocol/secrets/fields.ts";
import { cloudsOf } from "./clouds.ts";

function isBaseUrl(text: string): boolean {
  if (!URL.canParse(text)) return false;
  const { protocol, username, password, search, hash } = new URL(text);
  return /^https?:$/.test(protocol) && !(username || password || search || hash);
}

const baseUrl = z.string().refine(isBaseUrl, "must be an http or https URL with no login or query").optional();

const routes = setting.list().transform((entries, context): Route[] =>
  entries.flatMap((entry) => {
    const [, name, url = ""] = /^([^=]+)=\s*(.+)$/.exec(entry) ?? [];
    const host = hostPattern.safeParse(name).data;
    if (host && isBaseUrl(url)) return { host, url };
    const message = "must be host=url pairs, separated by commas, as in git.example.com=http://10.0.0.5:3000";
    context.addIssue({ code: "custom", message });
    return [];
  }),
);

/** How the outside is reached, by the proxies and by the API itself. */
export const upstreamSettings = {
  /** `host=url` pairs that send a host's traffic to a URL, which may be private. */
  BOBBIN_EGRESS_ROUTES: routes,
  /** A gateway for Anthropic's API. */
  ANTHROPIC_BASE_URL: baseUrl,
  /** A gateway for OpenAI's API, ending in `/v1`. */
  OPENAI_BASE_URL: baseUrl,
  /** For Enterprise Server, `https://HOST/api/v3`. */
  GITHUB_API_URL: baseUrl,
  /** Calls Claude on Bedrock. */
  CLAUDE_CODE_USE_BEDROCK: setting.flag(false),
  /** Bedrock's region. */
  AWS_REGION: setting.text(),
  /** Bedrock's private endpoint or gateway. */
  ANTHROPIC_BEDROCK_BASE_URL: baseUrl,
  /** Calls Claude on Vertex. */
  CLAUDE_CODE_USE_VERTEX: setting.flag(false),
  /** Vertex's region, if not `global`. */
  CLOUD_ML_REGION: setting.text(),
  /** Vertex's project. */
  ANTHROPIC_VERTEX_PROJECT_ID: setting.text(),
  /** Vertex's private endpoint or gateway, ending in `/v1`. */
  ANTHROPIC_VERTEX_BASE_URL: baseUrl,
  /** Calls Claude on Foundry. */
  CLAUDE_CODE_USE_FOUNDRY: setting.flag(false),
  /** The Foundry resource's name. */
  ANTHROPIC_FOUNDRY_RESOURCE: setting.text(),
  /** Or its URL, ending in `/anthropic`. */
  ANTHROPIC_FOUNDRY_BASE_URL: baseUrl,
  /** Such as `https://acme.openai.azure.com`. */
  AZURE_OPENAI_ENDPOINT: setting.url(),
  /** A PEM file of further root certificates to trust. */
  BOBBIN_EGRESS_CA_FILE: setting.text(),
  /** Used when that is unset. */
  NODE_EXTRA_CA_CERTS: setting.text(),
};
export type UpstreamSettings = SettingsOf<typeof upstreamSettings>;

/** The first that matches a host is its route. */
export function routesOf(settings: UpstreamSettings): Route[] {
  const { ANTHROPIC_BASE_URL, OPENAI_BASE_URL, BOBBIN_EGRESS_ROUTES } = settings;
  const github = githubSite(settings.GITHUB_API_URL);
  return [
    ...(ANTHROPIC_BASE_URL ? [{ host: "api.anthropic.com", url: ANTHROPIC_BASE_URL }] : []),
    ...(OPENAI_BASE_URL ? [{ host: "api.openai.com", url: OPENAI_BASE_URL, replaces: "/v1" }] : []),
    ...BOBBIN_EGRESS_ROUTES,
    ...cloudsOf(settings).flatMap(({ route }) => route ?? []),
    // An Enterprise Server often has a private address, which only a route may lead to.
    ...(github.apiUrl.endsWith("/api/v3") && github.isEnterprise ? [{ host: github.host, url: github.webUrl }] : []),
  ];
}

/** The certificates that upstreams may be signed by, besides the usual roots. */
export async function readUpstreamCa({
  BOBBIN_EGRESS_CA_FILE,
  NODE_EXTRA_CA_CERTS,
}: UpstreamSettings): Promise<string | null> {
  // Node itself only warns about a bad NODE_EXTRA_CA_CERTS.
  if (!BOBBIN_EGRESS_CA_FILE)
    return NODE_EXTRA_CA_CERTS ? readCertificates(NODE_EXTRA_CA_CERTS).catch(() => null) : null;
  return readCertificates(BOBBIN_EGRESS_CA_FILE).catch((cause) => {
    const message = `The setting BOBBIN_EGRESS_CA_FILE must name a file of PEM certificates (${errorMessage(cause)}).`;
    throw new SetupError(message, { cause });
  });
}

async function readCertificates(path: string): Promise<string> {
  const text = decodeTextFile(await readFile(path), path);
  const blocks = text.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g);
  if (!blocks) throw new Error("it holds none");
  return blocks.map((block) => new X509Certificate(block).toString()).join("");
}

/** Throws a `SetupError` if the company's proxy or CA is set wrongly. */
export async function readNetwork(env: Environment): Promise<Network> {
  const extraCa = await readUpstreamCa(readSettings(upstreamSettings, env));
  try {
    return { company: readCompanyProxy(env), extraCa };
  } catch (cause) {
    throw new SetupError(`The setting ${errorMessage(cause)}.`, { cause });
  }
}
