// @needs package:git
import { execFileSync, spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { listen } from "../../lib/listen.ts";

/**
 * The real `git http-backend` on loopback. With `token`, every request needs it as the Basic password.
 * With `tls`, a certificate and its key, it speaks HTTPS.
 * Repositories are named as on GitHub, such as `acme/widgets`, and answer with or without `.git`.
 */
export async function startGitServer({ token, tls } = {}) {
  const root = mkdtempSync(join(tmpdir(), "bobbin-git-"));
  const env = { PATH: process.env.PATH, HOME: root, GIT_CONFIG_NOSYSTEM: "1" };
  const run = (cwd, args) => execFileSync("git", args, { cwd, env, encoding: "utf8" }).trim();
  const requests = [];

  const server = tls ? createTlsServer(tls) : createServer();
  server.on("request", (request, response) => {
    const { pathname, search } = new URL(request.url, "http://git");
    const login = Buffer.from(request.headers.authorization?.replace(/^Basic /i, "") ?? "", "base64").toString();
    const password = login.slice(login.indexOf(":") + 1);
    requests.push({ method: request.method, url: request.url, headers: request.headers, password });
    if (token && password !== token) {
      request.resume();
      response.writeHead(401, { "www-authenticate": 'Basic realm="git"' }).end();
      return;
    }
    const backend = spawn("git", ["http-backend"], {
      stdio: ["pipe", "pipe", "ignore"],
      env: {
        ...env,
        GIT_PROJECT_ROOT: root,
        GIT_HTTP_EXPORT_ALL: "1",
        REMOTE_USER: "tester",
        PATH_INFO: pathname,
        QUERY_STRING: search.slice(1),
        REQUEST_METHOD: request.method,
        CONTENT_TYPE: request.headers["content-type"],
        HTTP_CONTENT_ENCODING: request.headers["content-encoding"],
        HTTP_GIT_PROTOCOL: request.headers["git-protocol"],
      },
    });
    request.pipe(backend.stdin).on("error", () => {});
    answerFromCgi(backend.stdout, response);
  });
  const { url } = await listen(server, "127.0.0.1", 0, "another port");

  return {
    url: tls ? url.replace("http:", "https:") : url,
    /** `{ method, url, headers, password }` for each request so far. */
    requests,
    /** With one commit on `main` that holds `files`, a map from path to content. No files leaves it empty. */
    createRepository(name, files = { "README.md": "Hello\n" }) {
      const bare = join(root, `${name}.git`);
      run(root, ["init", "--quiet", "--bare", "--initial-branch=main", bare]);
      if (Object.keys(files).length === 0) return;
      const tree = mkdtempSync(join(root, "tree-"));
      for (const [path, content] of Object.entries(files)) {
        mkdirSync(dirname(join(tree, path)), { recursive: true });
        writeFileSync(join(tree, path), content);
      }
      const inTree = ["--git-dir", bare, "--work-tree", tree, "-c", "user.name=Test", "-c", "user.email=t@example.com"];
      run(tree, [...inTree, "add", "--all"]);
      run(tree, [...inTree, "commit", "--quiet", "--message=Start"]);
    },
    /** Runs git in a repository, and gives its output. */
    git: (name, ...args) => run(join(root, `${name}.git`), args),
    async close() {
      await new Promise((resolve) => server.close(resolve).closeAllConnections());
      rmSync(root, { recursive: true, force: true });
    },
  };
}

function answerFromCgi(output, response) {
  let head = Buffer.alloc(0);
  output.on("end", () => response.end());
  output.on("data", function readHead(chunk) {
    head = Buffer.concat([head, chunk]);
    const end = head.indexOf("\r\n\r\n");
    if (end === -1) return;
    const lines = head.subarray(0, end).toString().split("\r\n");
    const { Status = "200", ...headers } = Object.fromEntries(lines.map((line) => line.split(": ")));
    response.writeHead(Number.parseInt(Status, 10), headers).write(head.subarray(end + 4));
    output.off("data", readHead).pipe(response, { end: false });
  });
}
