// A stand-in for GitHub on loopback: real git over HTTP, and enough of the API for `gh` and for the githubbot.
import { mkdtempSync, rmSync } from "node:fs";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { listen } from "../../lib/listen.ts";
import { errorMessage } from "../../lib/text.ts";
import { Api } from "./api.ts";
import { serveGit } from "./git-http.ts";
import { Refused, Repository } from "./repository.ts";
import { World } from "./world.ts";

const GIT_PATH = /^\/([^/]+\/[^/]+?)(?:\.git)?\/(info\/refs|git-upload-pack|git-receive-pack)$/;
const TOKEN = "ghp_playground";

export interface PlaygroundGitHub {
  url: string;
  world: World;
  api: Api;
  /** Settings that point Bobbin and its sandboxes here, as the account `bobbin-bot`, with following on. */
  env: Record<string, string>;
  /** With one commit on `main` that holds `files`, a map from path to content. */
  createRepository(name: string, files?: Record<string, string>): Repository;
  close(): Promise<void>;
}

export async function startPlaygroundGitHub({ rateLimits = true } = {}): Promise<PlaygroundGitHub> {
  const root = mkdtempSync(join(tmpdir(), "bobbin-github-"));
  const world = new World();
  world.tokens.set(TOKEN, "bobbin-bot");
  const api = new Api(world, rateLimits);

  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const address = new URL(request.url ?? "/", url);
    const job = /^\/_logs\/(\d+)$/.exec(address.pathname)?.[1];
    if (job) {
      const check = [...world.repositories.values()]
        .flatMap((repo) => repo.checks)
        .find(({ id }) => id === Number(job));
      return void response.writeHead(check ? 200 : 404, { "content-type": "text/plain" }).end(check?.log);
    }
    const user = world.caller(request.headers.authorization);
    if (!user) throw new Refused(401, "Bad credentials");
    const [, name, rest] = GIT_PATH.exec(address.pathname) ?? [];
    if (!name || !rest) return api.serve(request, response, address, user);
    const repo = world.repository(name);
    return serveGit(request, response, { root, repo, rest, query: address.search.slice(1), login: user.login });
  }

  const server = createServer((request, response) => {
    serve(request, response).catch((error) => {
      request.resume();
      const headers = { "content-type": "application/json", "www-authenticate": 'Basic realm="GitHub"' };
      response.writeHead(error instanceof Refused ? error.status : 500, headers);
      response.end(JSON.stringify({ message: errorMessage(error) }));
    });
  });
  const { url } = await listen(server, "127.0.0.1", 0, "another port");

  return {
    ...{ url, world, api },
    env: {
      GITHUB_TOKEN: TOKEN,
      GITHUB_API_URL: url,
      BOBBIN_GITHUB_FOLLOW: "true",
      BOBBIN_EGRESS_ROUTES: `github.com=${url},api.github.com=${url}`,
    },
    createRepository(name, files = { "README.md": "Hello\n" }): Repository {
      const repo = new Repository(root, name);
      world.repositories.set(name.toLowerCase(), repo);
      repo.commit("main", files);
      return repo;
    },
    async close(): Promise<void> {
      await new Promise((resolve) => server.close(resolve).closeAllConnections());
      rmSync(root, { recursive: true, force: true });
    },
  };
}
