import { createOAuthDeviceAuth } from "@octokit/auth-oauth-device";
import { Octokit } from "@octokit/core";
import { SetupError } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import type { PersonalLogin } from "../../protocol/api/github-app.ts";
import { connect } from "../connect.ts";
import { connectedApp } from "./index.ts";

const REFUSALS: Record<string, string> = {
  device_flow_disabled: 'Tick "Enable Device Flow" in the App\'s settings on GitHub, and try again.',
  access_denied: "The person declined, so nothing was stored.",
  expired_token: "The code was not entered in time, so nothing was stored.",
};

/** GitHub's device flow, which needs no address to come back to. */
export async function logIn(user: string): Promise<void> {
  const { client } = connect();
  const { app, web_url } = await connectedApp(client);
  const clientId = app.client_id;
  if (!clientId) throw new SetupError("GitHub gave no client id for this App. Store the person's own token instead.");
  const address = { scope: "user", scopeId: user, key: "GITHUB_TOKEN" };
  // A name that is not known is refused now, before the person has done their part.
  await client.request("GET", "/api/config", { query: address });

  const auth = createOAuthDeviceAuth({
    clientType: "github-app",
    clientId,
    request: new Octokit({ baseUrl: web_url }).request,
    onVerification: ({ verification_uri, user_code }) =>
      console.log(`Ask ${user}, and nobody else, to open ${verification_uri} and enter the code ${user_code}`),
  });
  const login = await auth({ type: "oauth" }).catch((cause) => {
    throw new SetupError(REFUSALS[cause.response?.data?.error] ?? `GitHub refused: ${errorMessage(cause)}`, { cause });
  });
  // An App's owner may have switched expiry off.
  const renewable: PersonalLogin | false = "refreshToken" in login && {
    githubLogin: {
      endpoint: `${web_url}/login/oauth/access_token`,
      clientId,
      accessToken: login.token,
      refreshToken: login.refreshToken,
      expiresAt: Date.parse(login.expiresAt),
    },
  };
  const value = renewable ? JSON.stringify(renewable) : login.token;
  await client.request("PUT", "/api/config", { body: { ...address, value } });
  console.log(`Turns that ${user} asks for now act on GitHub as that account.`);
}
