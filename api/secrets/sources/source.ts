import { SecretFailure } from "../failure.ts";
import type { Address, ScopeContext } from "../scope.ts";

export interface SourceValue {
  /** Trimmed, and never empty. */
  value: string;
  /** Absent if it is kept outside Bobbin. */
  address?: Address;
}

/** A place that values come from. It gives undefined for one it lacks, and throws a `SecretFailure` if it is broken. */
export interface SecretSource {
  /** `reference` is a name, or an `op://` reference for the two 1Password sources. */
  read(reference: string, scope: ScopeContext): Promise<SourceValue | undefined>;
}

export function sourceValue(text: string | undefined, address?: Address): SourceValue | undefined {
  const value = text?.trim();
  return value ? { value, address } : undefined;
}

/** The source is down, which says nothing about the value. A refusal is a plain `SecretFailure`. */
export class SourceOutage extends SecretFailure {}
