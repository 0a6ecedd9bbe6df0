import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { spawnCli } from "../../support/bobbin.ts";
import { DIST_DIR } from "../../support/folders.ts";
import { startVault } from "./support.ts";

const api = await startVault();
afterAll(() => api.close());

const options = { cwd: api.dataDir, env: { BOBBIN_API_URL: api.url, BOBBIN_API_KEY: api.apiKey } };
const secret = (args, input) => spawnCli(["secret", ...args.split(" ")], { ...options, input }).done;

test("set, list, rotate-key and rm", async () => {
  const [set, typo, plain] = await Promise.all([
    secret("set GITHUB_TOKEN --user U1", Buffer.from("\uFEFFghp_piped\r\n", "utf16le")),
    secret("set GITHUB_TOKN", "ghp_other"),
    secret("set BOBBIN_PERSONA --channel C1", "reviewer\n"),
  ]);
  expect(set).toMatchObject({ code: 0, stdout: "Stored GITHUB_TOKEN for user U1.\n", stderr: "" });
  expect(typo.stderr).toContain("Nothing uses GITHUB_TOKN yet");
  expect(plain.stdout).toContain("as a plain setting");

  const [list, rotated] = await Promise.all([secret("list"), secret("rotate-key")]);
  expect(list.stdout).toMatch(/^GITHUB_TOKEN +user U1 /m);
  expect(list.stdout).toMatch(/^ANTHROPIC_API_KEY +environment$/m);
  expect(list.stdout).toMatch(/^BOBBIN_PERSONA +channel C1 .* = "reviewer"$/m);
  expect(list.stdout).not.toMatch(/ghp_|dummy-key/);
  expect(rotated.stdout).toContain("Back up the new key");
  const resolved = () => api.resolve("GITHUB_TOKEN", { scope: { requester: "U1" } });
  expect((await resolved()).value).toBe("ghp_piped");

  const [removed, missed] = await Promise.all([secret("rm GITHUB_TOKEN --user U1"), secret("rm ANTHROPIC_API_KEY")]);
  expect(removed.code).toBe(0);
  expect(missed).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("still has a value in Bobbin's environment"),
  });
  expect((await resolved()).state).toBe("unset");
});

test.each([
  ["set KEY hunter2", "", "Give only the name"],
  ["set KEY=hunter2", "", "Give only the name"],
  ["set KEY", "\n", "The value is empty"],
  ["set KEY", "hunter2".repeat(20_000), "over the limit of 65536 bytes"],
  ["import -", '{"OPENAI_API_KEY":"hunter2","tokens":null}', "holds no login"],
  ["import absent.json", "", "Cannot read absent.json (ENOENT)"],
])("%s is refused without repeating a value (%#)", async (args, input, message) => {
  const run = await secret(args, input);
  expect(run).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
  expect(run.stderr).not.toContain("hunter2");
});

test("on a terminal, what is typed or pasted stays hidden", async () => {
  const line = '"$NODE" "$BOBBIN" secret set XAI_API_KEY';
  const env = { ...options.env, NODE: process.execPath, BOBBIN: join(DIST_DIR, "bobbin.js") };
  const run = spawnCli(["-qec", line, "/dev/null"], { ...options, env, input: null, command: ["script"] });
  await expect.poll(() => run.stdout).toContain("(hidden)");
  run.child.stdin.write("xai-typedd\x7f\r");
  expect((await run.done).code).toBe(0);
  expect(run.output).not.toContain("xai-typed");
  expect((await api.resolve("XAI_API_KEY")).value).toBe("xai-typed");
});

test("import takes over a made-up login file, and warns", async () => {
  const claudeAiOauth = { accessToken: "sk-ant-oat01-made-up", refreshToken: "r", expiresAt: Date.now() + 3_600_000 };
  writeFileSync(join(api.dataDir, "login.json"), `\uFEFF${JSON.stringify({ claudeAiOauth, mcpOAuth: {} }, null, 2)}`);
  const codex = JSON.stringify({ tokens: { id_token: "i", access_token: "a", refresh_token: "r", account_id: "1" } });
  const runs = await Promise.all([secret("import login.json"), secret("import - --user U1", codex)]);
  expect(runs.map(({ stdout }) => stdout)).toEqual([
    "Imported the Claude Code login as CLAUDE_CODE_OAUTH_TOKEN for everyone.\n",
    "Imported the Codex login as CODEX_LOGIN for user U1.\n",
  ]);
  for (const { stderr } of runs) expect(stderr).toContain("the original must no longer be used");
  expect((await api.resolve("CLAUDE_CODE_OAUTH_TOKEN", { need: [] })).value).toBe("sk-ant-oat01-made-up");
});
