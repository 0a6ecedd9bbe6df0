import { generateKeyPairSync } from "node:crypto";
import { createServer, request } from "node:http";
import { jwtVerify } from "jose";
import { listen } from "../../../../lib/listen.ts";
import { startPlaygroundGitHub } from "../../../../playground/github/index.ts";
import { APP_PERMISSIONS } from "../../../../protocol/api/github-app.ts";
import { serve } from "../support.ts";

const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
export const PEM = privateKey.export({ type: "pkcs1", format: "pem" });
export const APP = { app_id: 7, private_key: PEM };

/**
 * The parts of an Enterprise Server that `emulate` lacks. It refuses what GitHub does: a bad signature, a spent code or
 * refresh token, and a repository or permission that was not granted.
 */
export async function startAppServer({ onToken = () => {} } = {}) {
  const state = { repos: ["acme/api"], permissions: { ...APP_PERMISSIONS }, lifeMs: 3_600_000, minted: [] };
  const once = new Set(["code-1", "ghr_0"]);
  const installation = () => ({ id: 1, account: { login: "acme" }, permissions: state.permissions });
  const described = { id: 7, slug: "bobbin-acme", client_id: "Iv1.abc" };
  let logins = 0;

  function login({ url, headers, body }) {
    const fields = headers["content-type"].includes("json")
      ? JSON.parse(body)
      : Object.fromEntries(new URLSearchParams(body));
    if (fields.client_id !== described.client_id) return { error: "incorrect_client_credentials" };
    if (!state.hasDeviceFlow) return { error: "device_flow_disabled", error_description: "It is off" };
    if (url.endsWith("/code"))
      return { device_code: "d", user_code: "WDJB-MJHT", verification_uri: "https://ghe.example/device", interval: 0 };
    if (fields.refresh_token && !once.delete(fields.refresh_token)) return { error: "bad_refresh_token" };
    once.add(`ghr_${++logins}`);
    const lives = { expires_in: 28_800, refresh_token_expires_in: 15_897_600 };
    return { access_token: `ghu_${logins}`, refresh_token: `ghr_${logins}`, scope: "", token_type: "bearer", ...lives };
  }

  function mint({ repositories = [], permissions }) {
    const isGranted = ([name, level]) => [level, "write"].includes(state.permissions[name]);
    if (
      !Object.entries(permissions).every(isGranted) ||
      repositories.some((name) => !state.repos.includes(`acme/${name}`))
    )
      return [422, { message: "Not granted" }];
    const token = `ghs_${state.minted.push({ repositories, permissions })}`;
    onToken(token);
    return [201, { token, expires_at: new Date(Date.now() + state.lifeMs).toISOString() }];
  }

  const server = await serve(async (request) => {
    if (state.isDown) return [503, {}];
    if (request.url.startsWith("/login/")) return [200, login(request)];
    const path = request.url.replace(/^\/api\/v3|\?.*/g, "");
    const code = /^\/app-manifests\/(.+)\/conversions$/.exec(path)?.[1];
    if (code) return once.delete(code) ? [201, { ...described, pem: PEM }] : [404, {}];
    const credential = request.headers.authorization.split(" ")[1];
    if (path === "/installation/repositories" && credential.startsWith("ghs_"))
      return [200, { repositories: state.repos.map((full_name) => ({ full_name })) }];
    if (!(await jwtVerify(credential, publicKey).catch(() => false))) return [401, {}];
    if (path === "/app") return [200, described];
    if (path === "/app/installations") return [200, state.repos.length > 0 ? [installation()] : []];
    if (path === "/app/installations/1/access_tokens") return mint(JSON.parse(request.body));
    return state.repos.some((repo) => path === `/repos/${repo}/installation`) ? [200, installation()] : [404, {}];
  });
  return Object.assign(state, server);
}

/** One address for the App's routes and for all else, which the playground's GitHub serves. `/revoke` kills every token. */
export async function startGitHubWithApp() {
  const github = await startPlaygroundGitHub();
  const app = await startAppServer({ onToken: (token) => github.world.tokens.set(token, "bobbin-acme[bot]") });
  const front = createServer((incoming, outgoing) => {
    const { url, method, headers } = incoming;
    if (url === "/revoke") github.world.tokens.clear();
    const target = /\/app\b|\/installation/.test(url) ? app : github;
    const passed = request(target.url + url, { method, headers }, (reply) =>
      reply.pipe(outgoing.writeHead(reply.statusCode, reply.headers)),
    );
    incoming.pipe(passed.on("error", () => outgoing.destroy()));
  });
  const { url } = await listen(front, "127.0.0.1", 0, "");
  const close = () => Promise.all([front.close().closeAllConnections(), app.close(), github.close()]);
  return { url, github, app, repo: github.createRepository("acme/api"), close };
}
