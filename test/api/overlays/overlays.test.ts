import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { choosePlace } from "../../../api/conversations/threads/environment.ts";
import { isTrustedRepo } from "../../../api/conversations/threads/repos.ts";
import { parsePersona } from "../../../api/overlays/personas.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { startTestApi } from "../../support/api.ts";
import { hang, newKey } from "../../support/turns.ts";

const repoUrl = (repo) => choosePlace(new Map(), { repo }).repo;
const root = mkdtempSync(join(tmpdir(), "bobbin-overlays-"));

function overlay(name, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name, path)), { recursive: true });
    writeFileSync(join(root, name, path), content);
  }
  return join(root, name);
}

const REVIEWER =
  "---\nHarness: Claude \nmodel: claude-large\nrepo: acme/api\ndescription: Reviews\n---\nReview café code.\n";
const base = overlay("base", {
  "AGENTS.md": "Base rules.",
  "personas/reviewer/AGENTS.md": "Shadowed.",
  "skills/deploy/SKILL.md": "Shadowed.",
  "skills/deploy/old.sh": "Shadowed.",
});
const team = overlay("team", {
  "agents.md": "\uFEFFTeam rules.\r\n",
  "Personas/Reviewer/AGENTS.md": Buffer.from(`\uFEFF${REVIEWER.replaceAll("\n", "\r\n")}`, "utf16le"),
  "skills/deploy/skill.md": "Deploy.",
});
const api = await startTestApi({ env: { BOBBIN_OVERLAY_DIRS: `${base}:${team}`, BOBBIN_TRUSTED_REPOS: "acme" } });
afterAll(async () => {
  await api.close();
  rmSync(root, { recursive: true });
});

test("the prompt is the base, each overlay, the persona and the override; a later overlay wins on a name", async () => {
  const { runner, thread_key } = await hang(api, newKey(), { persona_id: "REVIEWER", agents_md_override: "Override." });
  const { agent, state } = runner.welcome;
  expect(agent.prompt).toMatch(
    /^You are Bobbin.*\n\nBase rules\.\n\nTeam rules\.\n\nReview café code\.\n\nOverride\.$/s,
  );
  expect(agent).toMatchObject({
    harness: "claude-code",
    model: "claude-large",
    repo: { url: "https://github.com/acme/api" },
  });
  expect(agent.skills).toEqual([{ path: "deploy/SKILL.md", data: btoa("Deploy."), executable: false }]);
  expect(state.repo_trusted).toBe(true);
  expect(await api.client.spawn({ thread_key })).toMatchObject({
    prompt_ref: "persona:reviewer",
    effective_agents_md_sha256: agent.prompt_sha256,
  });
});

test("a channel's defaults apply unless a selector says otherwise", async () => {
  await api.call("PUT", "/api/config", {
    scope: "channel",
    scopeId: "C1",
    key: "BOBBIN_PERSONA",
    value: "reviewer",
    isSecret: false,
  });
  const spawn = (thread_key, more) => api.client.spawn({ thread_key, ...more });
  expect(await spawn("slack:C1:1.1")).toMatchObject({ persona_id: "reviewer", model: "claude-large" });
  expect(await spawn("slack:C1:1.2", { harness: "codex" })).toMatchObject({
    persona_id: "reviewer",
    harness: "codex",
    model: null,
  });
  expect(await spawn("slack:C2:1.1")).toMatchObject({ persona_id: null, repo: null });
});

describe("a thread that names no harness", async () => {
  const keyless = await startTestApi({ env: { ANTHROPIC_API_KEY: undefined } });
  afterAll(() => keyless.close());
  let channels = 0;

  test.each([
    ["claude-code", []],
    ["amp", ["AMP_API_KEY"]],
    ["pi-mono", ["AMP_API_KEY", "GEMINI_API_KEY"]],
    ["codex", ["GEMINI_API_KEY", "OPENAI_API_KEY"]],
    ["claude-code", ["OPENAI_API_KEY", "CLAUDE_CODE_OAUTH_TOKEN"]],
  ])("gets %s where the credentials are %j", async (harness, keys) => {
    const scopeId = `C${++channels}`;
    for (const key of keys) {
      const reply = await keyless.call("PUT", "/api/config", { scope: "channel", scopeId, key, value: "dummy-key" });
      expect(reply.status).toBe(200);
    }
    expect(await keyless.client.spawn({ thread_key: `slack:${scopeId}:1.1` })).toMatchObject({ harness });
  });
});

test("a persona added later is found", async () => {
  overlay("team", { "personas/writer/AGENTS.md": "Write." });
  await expect
    .poll(async () => (await api.client.catalog()).personas.map(({ id }) => id))
    .toEqual(["reviewer", "writer"]);
});

test.each([
  [{ "personas/a/AGENTS.md": "---\nharnes: codex\n---\nHi" }, /AGENTS\.md: .*harnes/],
  [{ "personas/a/AGENTS.md": "---\nharness: codex\nHi" }, /no closing ---/],
  [{ "personas/a/AGENTS.md": Buffer.from("caf\xe9 ", "latin1") }, /AGENTS\.md is neither UTF-8/],
  [{ "personas/a/AGENTS.md": "---\nmodel: a\nmodel: b\n---\nHi" }, /AGENTS\.md: .*line 3/],
  [{ "personas/a/AGENTS.md": "```markdown\n---\ntools: []\n---\nHi\n```" }, /AGENTS\.md: remove the ```/],
  [{ "personas/a/AGENTS.md": "x".repeat(LIMITS.promptBytes + 1) }, /a\/AGENTS\.md is over/],
  [{ [`personas/${"a".repeat(65)}/AGENTS.md`]: "Hi" }, /up to 63 letters/],
  [{ "AGENTS.md": "Rules.\nMore\0" }, /AGENTS\.md has a NUL character on line 2/],
  [{ "personas/a/notes.txt": "Hi" }, /needs an AGENTS\.md/],
  [{ "AGENTS.md": "x".repeat(LIMITS.promptBytes) }, /AGENTS\.md.*over/],
  [{ "skills/a/big.bin": Buffer.alloc(LIMITS.skillBytes + 1) }, /skills come to over/],
  [{}, /BOBBIN_OVERLAY_DIRS names/],
])("a broken overlay stops the start with its cause (%#)", async (files, message) => {
  const env = { BOBBIN_OVERLAY_DIRS: overlay(newKey().slice(5), files) };
  await expect(startTestApi({ like: api, env })).rejects.toMatchObject({
    name: "SetupError",
    message: expect.stringMatching(message),
  });
});

test("front matter copied from a web page reads like the typed one", () => {
  const typed = "--- \nharness: codex\ntools:\n  - slack\n--- \nHi";
  expect(parsePersona("a", typed.replaceAll(" ", "\u00A0"), "a")).toEqual(parsePersona("a", typed, "a"));
});

test("any prompt after front matter is kept whole", () => {
  fc.assert(
    fc.property(fc.array(fc.oneof(fc.string(), fc.constant("---"))), (lines) => {
      const prompt = lines.join("\n");
      expect(parsePersona("a", `---\nmodel: m\n---\n${prompt}`, "a")).toEqual({
        id: "a",
        model: "m",
        prompt: prompt.trim(),
      });
    }),
    { seed: 1 },
  );
});

describe("repositories", () => {
  test.each([
    ["acme/api", "https://github.com/acme/api"],
    ["GitLab.example/group/sub/api.git/", "https://gitlab.example/group/sub/api.git"],
    ["git@github.com:acme/api.git", "https://github.com/acme/api.git"],
    ["http://git.example:8080/api", "http://git.example:8080/api"],
  ])("%s is %s", (given, url) => expect(repoUrl(given)).toBe(url));

  test.each([
    "api",
    "file:///etc",
    "--upload-pack=x/y",
    "ext::sh -c x/y",
    "acme/../other/api",
    "acme/%2e%2e/api",
    "acme/api?x",
  ])("%s is refused", (given) => expect(() => repoUrl(given)).toThrow(/^repo: /));

  test.each([
    ["https://github.com/Acme/api.git", ["acme/api"], true],
    ["https://github.com/acme/api", ["https://github.com/acme/*"], true],
    ["https://git.example/any", ["*"], true],
    ["https://github.com/acme-labs/api", ["github.com/acme"], false],
    ["https://github.com/acme/api-fork", ["acme/api"], false],
    ["https://github.com.example/acme/api", ["github.com", "acme", "/"], false],
  ])("%s under %j is trusted: %s", (url, list, trusted) => expect(isTrustedRepo(url, list)).toBe(trusted));
});
