import { personalLogin } from "../../../protocol/api/github-app.ts";
import { parseJsonObject } from "../failure.ts";
import { accessToken } from "../oauth/grant.ts";
import type { Login } from "../oauth/logins.ts";

/** A person's login through the App. GitHub renews one from the device flow without the App's secret. */
export function personalLoginIn(text: string): Login | undefined {
  const login = personalLogin.safeParse(parseJsonObject(text)).data?.githubLogin;
  if (!login) return undefined;
  const { endpoint, clientId, refreshToken } = login;
  const firstToken = accessToken(login.accessToken, login.expiresAt);
  return {
    name: "GITHUB_TOKEN",
    harness: "GitHub",
    text,
    grant: { type: "refresh_token", endpoint, scopes: [], firstToken },
    fields: { clientId, refreshToken },
  };
}
