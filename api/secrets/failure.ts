/** Why one secret cannot be used. The message never holds a value, so agents and logs may see it. */
export class SecretFailure extends Error {
  override readonly name = "SecretFailure";
  readonly state: "unset" | "deferred" | "failed";
  /** Whether a person's own login would mend it. */
  readonly needsLogin: boolean;

  constructor(message: string, state: SecretFailure["state"] = "failed", needsLogin = false) {
    super(message);
    this.state = state;
    this.needsLogin = needsLogin;
  }
}

/** Only the code of a failed request, since its message can quote a header. */
export function unreachable(what: string, error: unknown): SecretFailure {
  if (error instanceof SecretFailure) return error;
  const { name, code, cause } = error as { name?: string; code?: unknown; cause?: { code?: string } };
  return new SecretFailure(`${what} could not be reached (${typeof code === "string" ? code : (cause?.code ?? name)})`);
}

/** Undefined for anything else. The parser's own error would quote the text. */
export function parseJsonObject(text: string): Record<string, unknown> | undefined {
  try {
    const value = JSON.parse(text);
    return typeof value === "object" && value !== null ? value : undefined;
  } catch {
    return undefined;
  }
}
