import { z } from "zod";
import { CODEX_LOGIN } from "../../../protocol/runner/credentials.ts";
import { parseJsonObject, SecretFailure } from "../failure.ts";
import { personalLoginIn } from "../github/personal-login.ts";
import { accessToken, type Grant } from "./grant.ts";

const CLAUDE_LOGIN = "CLAUDE_CODE_OAUTH_TOKEN";
export const USE_A_KEY =
  "A vendor may not let another program refresh a subscription's login. An API key is the supported way.";
const token = z.string().trim().min(1);

// The parts of each harness's login file that the vault keeps. The rest is dropped on import.
const claudeFile = z.object({
  claudeAiOauth: z.object({ accessToken: token.optional(), refreshToken: token, expiresAt: z.number().nullish() }),
});
const codexFile = z.object({
  tokens: z.object({ access_token: token, refresh_token: token, account_id: token.nullish() }),
});
const claims = z.object({
  exp: z.number().optional(),
  "https://api.openai.com/auth": z.object({ chatgpt_account_id: z.string().optional() }).optional(),
});

/** A harness's own login, which the vault refreshes in its stead. */
export interface Login {
  name: string;
  harness: string;
  /** What is stored. */
  text: string;
  grant: Pick<Grant, "type" | "endpoint" | "scopes" | "sendsJson" | "endsOn401" | "firstToken">;
  fields: { clientId: string; refreshToken: string };
  accountId?: string;
}

export function parseLoginFile(text: string): Login | undefined {
  const file = parseJsonObject(text);
  const refresh = { type: "refresh_token" as const, scopes: [], sendsJson: true };

  const claude = claudeFile.safeParse(file).data;
  if (claude) {
    const { accessToken: first, refreshToken, expiresAt } = claude.claudeAiOauth;
    const firstToken = first && expiresAt ? accessToken(first, expiresAt) : undefined;
    return {
      name: CLAUDE_LOGIN,
      harness: "Claude Code",
      text: JSON.stringify(claude),
      grant: { ...refresh, endpoint: "https://platform.claude.com/v1/oauth/token", firstToken },
      fields: { clientId: "9d1c250a-e61b-44d9-88ed-5944d1962f5e", refreshToken },
    };
  }

  const codex = codexFile.safeParse(file).data;
  if (!codex) return undefined;
  const { access_token: first, refresh_token: refreshToken, account_id: accountId } = codex.tokens;
  const { exp, "https://api.openai.com/auth": auth } = claimsOf(first);
  const firstToken = exp ? accessToken(first, exp * 1000) : undefined;
  return {
    name: CODEX_LOGIN,
    harness: "Codex",
    text: JSON.stringify(codex),
    grant: { ...refresh, endpoint: "https://auth.openai.com/oauth/token", endsOn401: true, firstToken },
    fields: { clientId: "app_EMoamEEZ73f0CkXaXp7hrann", refreshToken },
    accountId: accountId ?? auth?.chatgpt_account_id,
  };
}

export function mayHoldLogin(name: string): boolean {
  return name === CODEX_LOGIN || name === CLAUDE_LOGIN;
}

/** Undefined for an ordinary value, such as the long-lived token of `claude setup-token`. */
export function loginIn(name: string, value: string): Login | undefined {
  if (name === "GITHUB_TOKEN") return personalLoginIn(value);
  if (name !== CODEX_LOGIN && !(name === CLAUDE_LOGIN && value.startsWith("{"))) return undefined;
  const login = parseLoginFile(value);
  if (login?.name !== name) throw new SecretFailure("it does not hold a login. Use: bobbin secret import FILE");
  return login;
}

/** Unverified: they only say when a token is due, and whose it is. */
export function claimsOf(jwt: string): z.infer<typeof claims> {
  return claims.safeParse(parseJsonObject(Buffer.from(jwt.split(".")[1] ?? "", "base64url").toString())).data ?? {};
}
