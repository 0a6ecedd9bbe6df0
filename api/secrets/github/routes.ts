import { ApiError } from "../../../lib/errors.ts";
import * as github from "../../../protocol/api/github-app.ts";
import type { Core } from "../../base/core.ts";
import type { Router } from "../../base/http/router.ts";
import { SecretFailure } from "../failure.ts";
import type { ConnectedApp } from "./app.ts";
import type { StoredApp } from "./requests.ts";
import type { AppTokens } from "./tokens.ts";

interface Parts {
  app: ConnectedApp;
  tokens: AppTokens;
  /** Resolves once a committed change has taken effect. */
  settled(): Promise<void>;
}

function refuseAs(status: 422 | 502, code: string): (error: unknown) => never {
  return (error) => {
    if (!(error instanceof SecretFailure)) throw error;
    throw new ApiError(status, code, `${error.message.replace(/^./, (first) => first.toUpperCase())}.`);
  };
}
const failed = refuseAs(502, "GITHUB_FAILED");

export function githubRoutes(router: Router, { log }: Pick<Core, "log">, { app, tokens, settled }: Parts): void {
  async function present(): Promise<github.GitHubReply> {
    const { webUrl: web_url, apiUrl } = app.site;
    const found = await app.read().catch(failed);
    if (!found) return { web_url, app: null };
    const { id, slug, clientId: client_id } = found;
    const install_url = `${web_url}/${apiUrl.endsWith("/api/v3") ? "github-apps" : "apps"}/${slug}/installations/new`;
    return { web_url, app: { id, slug, login: `${slug}[bot]`, client_id, install_url } };
  }

  async function connected(): Promise<StoredApp> {
    const found = await app.read().catch(failed);
    if (!found) throw new ApiError(409, "NO_GITHUB_APP", "No GitHub App is connected. Run: bobbin github connect");
    return found;
  }

  router.json("GET /agent/github", { summary: "Which GitHub App is connected", reply: github.githubReply }, present);

  router.json(
    "GET /agent/github/installations",
    { summary: "Ask GitHub where the App is installed", reply: github.installationsReply },
    async () => ({ installations: await (await app.requests(await connected())).installations().catch(failed) }),
  );

  router.json(
    "GET /agent/github/repository-name",
    {
      summary: "The repository behind a GraphQL id",
      query: github.repositoryNameQuery,
      reply: github.repositoryNameReply,
    },
    async ({ query }) => ({
      repo: await (await app.requests(await connected())).repositoryName(query.id).catch(failed),
    }),
  );

  router.json(
    "POST /agent/github/token",
    { summary: "The App's token for one repository", body: github.tokenRequest, reply: github.tokenReply },
    async ({ body: { repo, refused } }) => {
      const found = await connected();
      const { token } = await tokens
        .for(found, [repo], { mayWait: true, refused: refused ? [refused] : [] })
        .catch(failed);
      if (!token) throw new ApiError(404, "APP_NOT_INSTALLED", `The App ${found.slug} is not installed on ${repo}.`);
      return { token: token.value, expires_at: new Date(token.expiresAt).toISOString() };
    },
  );

  router.json(
    "PUT /admin/github/app",
    { summary: "Connect a GitHub App, in place of any other", body: github.connectRequest, reply: github.githubReply },
    async ({ body }) => {
      await app.connect(body).catch(refuseAs(422, "APP_NOT_CONNECTED"));
      log.info("A GitHub App was connected");
      await settled();
      return present();
    },
  );

  router.json("DELETE /admin/github/app", { summary: "Forget the GitHub App", reply: github.githubReply }, async () => {
    await app.disconnect();
    log.info("The GitHub App was disconnected");
    await settled();
    return present();
  });
}
