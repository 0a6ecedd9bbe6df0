import { createHash } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer, request as forward } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer, json } from "node:stream/consumers";
import { afterAll, beforeAll } from "vitest";
import { listen } from "../../../lib/listen.ts";
import { harnessCommand } from "../../../protocol/runner/harnesses.ts";
import { SANDBOX } from "../../../protocol/runner/sandbox.ts";
import { startBobbin } from "../../support/bobbin.ts";
import { startGitServer } from "../../support/git-server.ts";
import { sentIn, startCuedModel } from "../harnesses/cued-model.ts";
import { toolResults } from "../harnesses/events.ts";

const TOKEN = "real-git-token";
const EGRESS =
  "secrets: [{ type: http, name: GIT_TOKEN_GIT_EXAMPLE, hosts: [git.example], matchHeaders: [authorization] }]";
/** pi brings a Node of its own, which is why a bench's threads run pi. */
export const NODE_24 = harnessCommand("pi-mono", `${SANDBOX.harnesses}/pi-mono`)[0];

/** Answers the LFS batch API from `objects`, and passes all else to git. */
async function serveGit(request, response, git, objects) {
  const [, repository, oid] = /^(.*)\/info\/lfs\/objects\/(\w+)$/.exec(request.url) ?? [];
  if (oid === "batch") {
    const { operation, objects: asked } = await json(request);
    const href = (id) => `https://git.example${repository}/info/lfs/objects/${id}`;
    const answers = asked.map((one) => ({ ...one, actions: { [operation]: { href: href(one.oid) } } }));
    response.setHeader("content-type", "application/vnd.git-lfs+json").end(JSON.stringify({ objects: answers }));
  } else if (oid && request.method === "PUT") {
    const body = await buffer(request);
    objects.set(createHash("sha256").update(body).digest("hex"), body);
    response.end();
  } else if (oid) response.end(objects.get(oid));
  else if (request.url.includes("/info/lfs/")) response.writeHead(404).end();
  else {
    const { method, headers } = request;
    const pass = (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers));
    request.pipe(forward(git.url + request.url, { method, headers }, pass));
  }
}

/**
 * A Bobbin with real sandboxes. `https://git.example` is a private git host with LFS, and each of `hosts` serves
 * `bench.files`, a map from a path to its body.
 */
export function useBench({ hosts = ["web.example"], settings = () => ({}), ...options } = {}) {
  const bench = { files: new Map([["/hello", "hello from the web"]]), lfsObjects: new Map() };
  const servers = [];
  const serve = async (handler) => {
    servers.push(createServer(handler));
    return (await listen(servers.at(-1), "127.0.0.1", 0, "")).url;
  };

  beforeAll(async () => {
    bench.model = await startCuedModel();
    bench.git = await startGitServer({ token: TOKEN });
    const git = await serve((request, response) => serveGit(request, response, bench.git, bench.lfsObjects));
    const web = await serve((request, response) => {
      const path = decodeURIComponent(request.url.split("?")[0]);
      const body = bench.files.get(path);
      response.writeHead(body === undefined ? 404 : 200, path.endsWith("/") ? { "content-type": "text/html" } : {});
      response.end(body);
    });
    bench.overlay = mkdtempSync(join(tmpdir(), "bobbin-bench-"));
    writeFileSync(join(bench.overlay, "egress.yaml"), EGRESS);
    const env = {
      BOBBIN_OVERLAY_DIRS: bench.overlay,
      GIT_TOKEN_GIT_EXAMPLE: TOKEN,
      ANTHROPIC_API_KEY: "real-anthropic",
      OPENAI_API_KEY: "real-openai",
      ANTHROPIC_BASE_URL: bench.model.url,
      OPENAI_BASE_URL: `${bench.model.url}/v1`,
      BOBBIN_HARNESS: "pi-mono",
      BOBBIN_EGRESS_ROUTES: [`git.example=${git}`, ...hosts.map((host) => `${host}=${web}`)].join(),
      ...(await settings(bench)),
    };
    bench.bobbin = await startBobbin({ env, ...options });
  });

  afterAll(async () => {
    await bench.bobbin?.stop();
    for (const server of servers) server.close().closeAllConnections();
    await Promise.all([bench.model?.close(), bench.git?.close()]);
    rmSync(bench.overlay, { recursive: true });
  });

  /** Has the agent run a command. Gives the turn, with the command's `output` and what was `lastSent` to the model. */
  bench.run = async (shell, thread = "bench", fields = {}) => {
    const turn = await bench.bobbin.ask(thread, bench.model.cue({ shell }, { text: "Done." }).text, fields);
    const [result] = toolResults(turn.events.map(({ data }) => data));
    return { ...turn, output: result?.content ?? JSON.stringify(turn), lastSent: sentIn(bench.model.requests.at(-1)) };
  };
  bench.sh = async (...args) => (await bench.run(...args)).output;
  return bench;
}
