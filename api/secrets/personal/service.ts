import type { Origin } from "../../../protocol/api/origin.ts";
import type { GitHubSite } from "../../../protocol/github-site.ts";
import type { ConnectSpec } from "../../../protocol/secrets/connect.ts";
import type { SecretDeclaration } from "../../../protocol/secrets/declarations.ts";
import { GITHUB_TOKEN, isGitHubToken } from "../github/identity.ts";
import type { ScopeContext } from "../scope.ts";

/** Something that a person can connect their own account to. It holds no secret. */
export interface Service extends ConnectSpec {
  /** Of the person's entry in the vault. */
  name: string;
  title: string;
  /** For an MCP server, which names its own provider. `challenge` is its last `WWW-Authenticate`. */
  server?: {
    url: string;
    challenge?: string;
    /** Those of the person's present token, if it needs more. */
    heldScopes?: string[];
  };
}

/** A scope, with the turn that it belongs to if there is one. */
export type TurnScope = ScopeContext & { turnId?: string | null; origin?: Origin | null };

/** How the vault has a person asked. The folder `connections` gives it. */
export interface Asking {
  /** Whether this is the turn of a person who could connect an account. */
  isPersonal(scope: TurnScope): boolean;
  /** Returns what the agent is told. */
  ask(service: Service, scope: TurnScope): Promise<string>;
}

export function offersOauth({ server, issuer, tokenEndpoint }: Service): boolean {
  return Boolean(server ?? issuer ?? tokenEndpoint);
}

export function offersToken(service: Service): boolean {
  return !offersOauth(service) || Boolean(service.server ?? service.tokenPage);
}

export function declaredService(secret: SecretDeclaration): Service | undefined {
  if (secret.type !== "http" || !secret.connect) return undefined;
  return { ...secret.connect, name: secret.name, title: secret.connect.title ?? secret.name };
}

export function isPlainGitHub(secret: SecretDeclaration, site: GitHubSite): boolean {
  return isGitHubToken(secret, site) && secret.mode === "replace" && !secret.connect;
}

/** With an App, by its device flow, which needs neither its secret nor an address to come back to. */
export function githubService({ webUrl }: GitHubSite, clientId?: string | null): Service {
  const service = { name: GITHUB_TOKEN, title: "GitHub", tokenPage: `${webUrl}/settings/tokens` };
  if (!clientId) return service;
  const tokenEndpoint = `${webUrl}/login/oauth/access_token`;
  return { ...service, clientId, tokenEndpoint, deviceEndpoint: `${webUrl}/login/device/code` };
}
