import { BUILT_IN_SECRETS } from "../../protocol/secrets/built-in.ts";
import { type SecretDeclaration, secretDeclaration } from "../../protocol/secrets/declarations.ts";
import type { ValueSource } from "../../protocol/secrets/fields.ts";
import { placeholderFor } from "../../protocol/secrets/resolved.ts";

const BUILT_IN = BUILT_IN_SECRETS.map((secret) => secretDeclaration.parse({ type: "http", ...secret }));

/** What sandboxes may use, and apart from that, what each tool may. */
export class Declarations {
  #sandbox = BUILT_IN;
  readonly #tools = new Map<string, SecretDeclaration[]>();

  set(declarations: SecretDeclaration[], tool?: string): void {
    if (tool !== undefined) this.#tools.set(tool, declarations);
    else {
      const kept = BUILT_IN.filter(({ name }) => !declarations.some((other) => other.name === name));
      this.#sandbox = [...kept, ...declarations];
    }
  }

  of(tool?: string): SecretDeclaration[] {
    return tool === undefined ? this.#sandbox : (this.#tools.get(tool) ?? []);
  }

  /** The names whose values some declaration reads. */
  usedNames(): Set<string> {
    const all = [this.#sandbox, ...this.#tools.values()].flat();
    return new Set(all.flatMap(sourcesOf).map(({ secret }) => secret));
  }
}

export function isBuiltIn(declaration: SecretDeclaration): boolean {
  return BUILT_IN.includes(declaration);
}

export function mainSource({ name, from }: { name: string; from?: ValueSource }): ValueSource {
  return from ?? { secret: name };
}

export function sourcesOf(declaration: SecretDeclaration): ValueSource[] {
  if (declaration.type === "oauth_token") {
    return [...Object.values(declaration.fields), ...Object.values(declaration.tokenEndpointHeaders)];
  }
  return [mainSource(declaration), ...(declaration.type === "hmac_sign" ? Object.values(declaration.credentials) : [])];
}

/** Null for a secret that the proxy adds unasked. */
export function placeholderOf(declaration: SecretDeclaration): string | null {
  const isHeld = declaration.type === "pg_dsn" || (declaration.type === "http" && declaration.mode === "replace");
  return isHeld ? placeholderFor(declaration.name) : null;
}
