import { BUILT_IN_SECRETS } from "../../protocol/secrets/built-in.ts";
import {
  type SecretDeclaration,
  type SecretDeclarationInput,
  secretDeclaration,
} from "../../protocol/secrets/declarations.ts";
import type { ValueSource } from "../../protocol/secrets/fields.ts";
import { placeholderFor } from "../../protocol/secrets/resolved.ts";

export const AWS_SESSION_TOKEN = "AWS_SESSION_TOKEN";

/** What sandboxes may use, and apart from that, what each tool may. */
export class Declarations {
  readonly #builtIn: SecretDeclaration[];
  #sandbox: SecretDeclaration[];
  readonly #tools = new Map<string, SecretDeclaration[]>();

  /** `clouds` are the credentials of the model providers that the settings have turned on. */
  constructor(clouds: SecretDeclarationInput[], githubHosts: string[]) {
    const usual = BUILT_IN_SECRETS.map((secret) => ({
      type: "http",
      ...secret,
      ...(secret.name === "GITHUB_TOKEN" && { hosts: [...new Set([...secret.hosts, ...githubHosts])] }),
    }));
    this.#builtIn = [...usual, ...clouds].map((secret) => secretDeclaration.parse(secret));
    this.#sandbox = this.#builtIn;
  }

  isBuiltIn(declaration: SecretDeclaration): boolean {
    return this.#builtIn.includes(declaration);
  }

  set(declarations: SecretDeclaration[], tool?: string): void {
    if (tool !== undefined) this.#tools.set(tool, declarations);
    else {
      const kept = this.#builtIn.filter(({ name }) => !declarations.some((other) => other.name === name));
      this.#sandbox = [...kept, ...declarations];
    }
  }

  of(tool?: string): SecretDeclaration[] {
    return tool === undefined ? this.#sandbox : (this.#tools.get(tool) ?? []);
  }

  all(): SecretDeclaration[] {
    return [this.#sandbox, ...this.#tools.values()].flat();
  }

  /** The names whose values some declaration reads. */
  usedNames(): Set<string> {
    const all = this.all();
    const names = new Set(all.flatMap(sourcesOf).map(({ secret }) => secret));
    for (const secret of all)
      if (secret.type === "http" && secret.connect?.clientSecret) names.add(secret.connect.clientSecret);
    return all.some(({ type }) => type === "aws_sigv4") ? names.add(AWS_SESSION_TOKEN) : names;
  }
}

export function mainSource({ name, from }: { name: string; from?: ValueSource }): ValueSource {
  return from ?? { secret: name };
}

export function sourcesOf(declaration: SecretDeclaration): ValueSource[] {
  if (declaration.type === "oauth_token") {
    return [...Object.values(declaration.fields), ...Object.values(declaration.tokenEndpointHeaders)];
  }
  if (declaration.type === "aws_sigv4") {
    return [declaration.accessKeyId, declaration.secretAccessKey, declaration.sessionToken ?? []].flat();
  }
  return [mainSource(declaration), ...(declaration.type === "hmac_sign" ? Object.values(declaration.credentials) : [])];
}

/** Null for a secret that the proxy adds unasked. */
export function placeholderOf(declaration: SecretDeclaration): string | null {
  const isHeld =
    ["pg_dsn", "aws_sigv4"].includes(declaration.type) ||
    (declaration.type === "http" && declaration.mode === "replace");
  return isHeld ? placeholderFor(declaration.name) : null;
}
