// @needs build postgres
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { checkSettings } from "../../cli/doctor/config.ts";
import { startTestApi } from "../support/api.ts";
import { spawnCli } from "../support/bobbin.ts";

const root = mkdtempSync(join(tmpdir(), "bobbin-rules-"));
afterAll(() => rmSync(root, { recursive: true }));

function overlayOf(files) {
  const folder = mkdtempSync(join(root, "overlay-"));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

const env = {
  PATH: process.env.PATH,
  HOME: root,
  BOBBIN_EGRESS_ALLOW: "github.com,*.github.com",
  BOBBIN_OVERLAY_DIRS: overlayOf({
    "egress.yaml": `rules:
  - { host: api.github.com, methods: [DELETE], path: "/repos/{owner}/{repo}", action: deny, reason: Ask an admin. }
  - { host: api.github.com, path: "/repos/*/*/pulls/*/merge", action: ask, approvers: [U1] }
  - { host: github.com, ref: main, force: true, action: deny }
  - { tool: mail, method: "send*", action: ask }
  - { host: closed.test, action: allow }`,
  }),
};

test.each([
  ["delete api.github.com/repos/acme/app", /^deny.*egress.yaml: rules\[0].*first that matches.*Ask an admin/s],
  [
    'POST https://api.github.com/graphql -d {"query":"mutation{x:mergePullRequest}"}',
    /^ask.*rules\[1].*does what PUT \/repos.*U1.*a write/s,
  ],
  [
    'POST https://api.github.com/graphql -d {"query":"{viewer{id}}"}',
    /^allow.*No rule matches.*Not .*rules\[0].*a read/s,
  ],
  ["POST https://github.com/acme/app.git --ref main --force", /^deny.*rules\[2].*a push of main that is forced/s],
  ["GET https://closed.test/", /^deny.*BOBBIN_EGRESS_ALLOW/s],
  ["TOOL mail.sendNow --json", /"action": "ask".*rules\[3]/s],
])("rules check %s", async (words, expected) => {
  const done = await spawnCli(["rules", "check", ...words.split(" ")], { env, cwd: root }).done;
  expect(done).toMatchObject({ code: 0, stdout: expect.stringMatching(expected) });
});

test.each([
  ["egress.yaml", { "egress.yaml": "rules: [{ host: a.test, action: block }]" }, {}],
  ["persona", { "personas/eng/AGENTS.md": "---\ntools: [\n---\nHello" }, {}],
  ["environment", { "environments/app.yaml": "repo: [" }, {}],
  ["budget", {}, { BOBBIN_BUDGET_USER_USD: "lots" }],
  ["time zone", {}, { BOBBIN_BUDGET_TIMEZONE: "Paris" }],
  ["allow-list", {}, { BOBBIN_EGRESS_ALLOW: "https://a.test" }],
  ["CA", {}, { BOBBIN_CA: "none" }],
  ["signing key", {}, { BOBBIN_SIGNING_KEY: "short" }],
  ["1Password", {}, { OP_CONNECT_TOKEN: "dummy" }],
  ["harness", {}, { BOBBIN_WARM_POOL_HARNESS: "none" }],
])("doctor says of a broken %s what start does", async (_, files, settings) => {
  const broken = { ...settings, BOBBIN_OVERLAY_DIRS: overlayOf(files) };
  const { name, message } = await startTestApi({ env: broken }).then(
    (api) => api.close(),
    (error) => error,
  );
  expect(name).toBe("SetupError");
  await expect(checkSettings({ env: broken })).rejects.toMatchObject({ message });
});

test("doctor passes on the warnings of a start", async () => {
  const message = expect.stringMatching(/BOBBIN_EGRES_ALLOW is not a setting.*\n.*rules\[4] matches no request/);
  expect(await checkSettings({ env: { ...env, BOBBIN_EGRES_ALLOW: "a" } })).toEqual({ status: "note", message });
});
