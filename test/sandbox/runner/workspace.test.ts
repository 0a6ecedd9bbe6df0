// @needs package:curl
import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startGitServer } from "../../support/git-server.ts";
import { readyRig, startRig, temporaryFolder } from "./rig.ts";

const PNG = Buffer.from("89504e470d0a1a0a0000000d49484452", "hex");
const attached = (attachment_id, name, mime_type) => ({ type: "attachment_ref", attachment_id, name, mime_type });
const skill = (path, executable = false) => ({ path, data: btoa(`# ${path}`), executable });

/** Runs a command as the harness would. */
async function shell({ harness }, command) {
  const { cwd, env } = harness.options;
  return (await promisify(execFile)("sh", ["-c", command], { cwd, env })).stdout.trim();
}

describe("a harness's surroundings", () => {
  test("hold placeholders, the proxy, the CA and `call`, and no token of the runner's", async () => {
    const rig = await readyRig();
    await rig.ask("hi");
    const { env } = rig.harness.options;
    expect(env).toMatchObject({ ANTHROPIC_API_KEY: "placeholder", HOME: rig.home });
    expect(JSON.stringify(env)).not.toMatch(/enrol-token|credential-first|agent-token|VITEST/);
    expect(await shell(rig, 'cat "$SSL_CERT_FILE"')).toBe("THE CA");
    expect(await shell(rig, "sh -lc 'command -v call'")).toBe(join(rig.layout.bin, "call"));
    expect(JSON.parse(await shell(rig, 'cat "$BOBBIN_SESSION_FILE"'))).toEqual({
      agent_token: "agent-token-first",
      thread_key: "thread",
    });
    rig.api.routes["http://bobbin.internal/ping"] = (response) => response.end("pong");
    expect(await shell(rig, "curl -sS http://bobbin.internal/ping")).toBe("pong");
  });

  test("offer MCP with the agent's newest token", async () => {
    const { api, harness, layout } = await readyRig();
    api.routes["/mcp"] = (response, { headers }) => response.writeHead(202).end(headers.authorization);
    api.send({ type: "tokens", ...api.tokens("second") });
    await expect.poll(() => readFileSync(layout.session, "utf8")).toContain("second");
    const reply = await fetch(harness.options.mcp.url, { method: "POST", body: '{"id":1}' });
    expect([reply.status, await reply.text()]).toEqual([202, "Bearer agent-token-second"]);
    expect(api.requests.at(-1).body).toBe('{"id":1}');
    expect((await fetch(harness.options.mcp.url)).status).toBe(405);
  });

  test("have the overlay's skills of today, beside the agent's own", async () => {
    const first = await readyRig({ agent: { skills: [skill("old/SKILL.md"), skill("../../outside")] } });
    const folder = join(first.home, first.wrapper.skillsFolder);
    writeFileSync(join(folder, "own.md"), "");
    await first.stop();
    await readyRig({ home: first.home, agent: { skills: [skill("new/run.sh", true)] } });
    const present = ["old/SKILL.md", "../../outside", "own.md"].filter((path) => existsSync(join(folder, path)));
    expect(present).toEqual(["own.md"]);
    expect(statSync(join(folder, "new/run.sh")).mode & 0o100).toBe(0o100);
  });
});

test("attachments become files with safe names, real images go natively, and a missing one is told", async () => {
  const rig = await readyRig();
  let outages = 1;
  Object.assign(rig.api.routes, {
    "/agent/attachments/a/download": (response) => (outages-- > 0 ? response.writeHead(503).end() : response.end(PNG)),
    "/agent/attachments/b/download": (response) => response.end("<html>Log in</html>"),
    "/agent/attachments/c/download": (response) => response.writeHead(404).end('{"message":"No such attachment."}'),
  });
  const parts = [
    attached("a", "my shot.jpg", "image/jpeg"),
    attached("b", "../../$(x).png", "image/png"),
    attached("c", "gone.txt", "text/plain"),
  ];
  const turn = rig.api.dispatch("", { parts });
  await rig.done(turn);
  const [{ text, images }] = rig.harness.prompts;
  const paths = ["a/my_shot.jpg", "b/x_.png"].map((path) => join(rig.layout.attachments, path));
  for (const path of paths) expect(text).toContain(path);
  expect(readFileSync(paths[0])).toEqual(PNG);
  expect(images).toEqual([{ mimeType: "image/png", base64: PNG.toString("base64") }]);
  expect(text).toContain("gone.txt could not be fetched: No such attachment.");
  expect(rig.api.eventsOf(turn)).toContainEqual(expect.objectContaining({ subtype: "notice" }));
  expect(rig.api.requests.at(-1).headers.authorization).toBe("Bearer agent-token-first");
});

describe("a repository", async () => {
  const server = await startGitServer({ token: "secret" });
  const state = { env: { GIT_TOKEN_127_0_0_1: "secret" } };
  const agentFor = (name) => ({ repo: { url: `${server.url}/${name}`, branch: "bobbin/fresh" } });
  beforeAll(() => {
    server.createRepository("acme/app");
    server.createRepository("other/app", { "other.txt": "" });
    server.createRepository("acme/empty", {});
  });
  afterAll(() => server.close());

  test("stays out of the workspace, with no harness running, until it is trusted", async () => {
    const rig = await startRig({ agent: agentFor("acme/app"), state: { ...state, repo_trusted: false } });
    await rig.reaches("trust_required");
    expect(rig.api.lastBoot.error.kind).toBe("trust_gate");
    expect([rig.wrapper.started, readdirSync(rig.layout.workspace)]).toEqual([[], []]);
    rig.api.setState({ repo_trusted: true });
    await rig.reaches("ready_for_prompt");
    expect(await shell(rig, "git branch --show-current; git status --short; ls")).toBe("bobbin/fresh\nREADME.md");
  });

  test("is kept, with every other file, as the thread changes repository and returns", async () => {
    const home = temporaryFolder();
    mkdirSync(join(home, "workspace/app"), { recursive: true });
    writeFileSync(join(home, "workspace/app/notes.txt"), "");
    const listings = [];
    for (const name of ["acme/app", "other/app", "acme/app.git"]) {
      const rig = await readyRig({ home, agent: agentFor(name), state });
      listings.push(await shell(rig, 'echo "$(basename "$PWD"):" *; touch work'));
      await rig.stop();
    }
    expect(listings).toEqual(["app-2: README.md", "app-3: other.txt", "app-2: README.md work"]);
    expect(readdirSync(join(home, "workspace/app"))).toEqual(["notes.txt"]);
  });

  test("credits each turn's requester, even an empty repository with hooks of its own", async () => {
    const rig = await readyRig({ agent: agentFor("acme/empty"), state });
    const message = "git log -1 --format=%B";
    await rig.ask("hi", { requester: { name: "A '$(id)' <b>\nc", email: "a@example.com" } });
    await shell(rig, "git -C . -c core.hooksPath=.husky commit --allow-empty -m commit");
    await shell(rig, "git commit --allow-empty --amend --no-edit");
    expect(await shell(rig, message)).toBe("commit\n\nCo-authored-by: A '$(id)' b c <a@example.com>");
    await rig.ask("hi", { requester: null });
    expect(await shell(rig, `git commit -q --allow-empty -m second; git push -q; ${message}`)).toBe("second");
    expect(server.git("acme/empty", "rev-list", "--count", "bobbin/fresh")).toBe("2");
  });

  test.each([
    ["does not exist", "acme/missing", state, /Could not clone .*acme\/missing.*not found/s],
    ["needs a token", "acme/app", { env: {} }, /the secret GIT_TOKEN_127_0_0_1/],
  ])("that %s fails the boot, and says so", async (_, name, state, message) => {
    const rig = await startRig({ agent: agentFor(name), state });
    await rig.reaches("failed");
    expect(rig.api.lastBoot.error.message).toMatch(message);
    expect(readdirSync(rig.layout.workspace)).toEqual([]);
  });
});
