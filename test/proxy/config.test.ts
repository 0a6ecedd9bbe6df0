import { generateKeyPairSync, X509Certificate } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { readUpstreamCa } from "../../api/base/upstreams/settings.ts";
import { Authority } from "../../api/egress/authority.ts";
import { makeAuthority } from "../../api/egress/certificates.ts";
import { loadEgressFiles } from "../../api/egress/egress-file.ts";
import { judgeAction } from "../../api/egress/rules.ts";
import { egressSettings } from "../../api/egress/settings.ts";
import { readSettings } from "../../lib/settings.ts";

const root = mkdtempSync(join(tmpdir(), "bobbin-egress-"));
afterAll(() => rmSync(root, { recursive: true }));

async function load(...contents) {
  const folders = contents.map((content) => {
    const folder = mkdtempSync(join(root, "overlay-"));
    writeFileSync(join(folder, "egress.yaml"), content);
    return folder;
  });
  const { declarations, rules, warnings } = await loadEgressFiles([root, ...folders]);
  return { declarations, rules, warnings };
}

const CLEAN = `# Café
secrets:
  - { type: http, name: LINEAR_API_KEY, hosts: [api.linear.app], matchHeaders: [authorization] }
rules:
  - { host: api.github.com, methods: [DELETE], action: deny }
  - { tool: mail, method: send*, action: ask, approvers: [U1] }
`;

describe("egress.yaml", () => {
  test("reads the same however it was saved or capitalised", async () => {
    const clean = await load(CLEAN);
    expect(clean.rules.requests).toEqual([{ host: "api.github.com", methods: ["DELETE"], action: "deny" }]);
    const windows = `\uFEFF${CLEAN.replaceAll("\n", " \r\n")}`;
    const loose = CLEAN.replace("api.github.com", '" API.GitHub.com"')
      .replace("[DELETE]", "delete")
      .replace("deny", "Deny");
    for (const variant of [windows, Buffer.from(windows, "utf16le"), Buffer.from(windows, "utf16le").swap16(), loose]) {
      expect(await load(variant)).toEqual(clean);
    }
    expect(await load("", "# nothing\n", "secrets:\nrules:\n")).toEqual(await load());
  });

  test("a later overlay's secret and rules win", async () => {
    const later = CLEAN.replace("api.linear.app", "linear.test").replace("ask, approvers: [U1]", "deny");
    const { declarations, rules } = await load(CLEAN, later);
    expect(declarations).toMatchObject([{ hosts: ["linear.test"] }]);
    const judged = [
      ["tool", "Mail", "sendNow"],
      ["tool", "mail", "read"],
      ["workflow", "mail", "start"],
    ];
    expect(judged.map((action) => judgeAction(rules.actions, ...action).action)).toEqual(["deny", "allow", "allow"]);
  });

  test.each([
    ["rules: [", /line 1/],
    ["rules:\n  - host: *.test\n    action: deny", /in quotes/],
    ["rules:\n  - host:\u00A0a.test\n    action: deny", /line 2 has a no-break space/],
    ["- a", /must be a mapping/],
    ["rule: []", /"rule"/],
    ["rules: [{ host: a.test }]", /rules\[0].action: is required/],
    ["rules: [{ host: a.test, action: block }]", /must be allow, deny or ask/],
    ["rules: [{ host: 'https://a.test', action: deny }]", /rules\[0].host: must be a host/],
    ["rules: [{ action: deny }]", /exactly one of host, tool and workflow/],
    ["rules: [{ host: a.test, methods: [DELET], action: deny }]", /DELET is not an HTTP method/],
    ["rules: [{ host: a.test, path: admin, action: deny }]", /must start with \//],
    ["rules: [{ host: a.test, action: allow, approvers: [U1] }]", /approvers: is for the action ask/],
    ["rules: [{ host: a.test, path: '/repos/<owner>', action: deny }]", /path: is not a regular expression/],
    ["rules: [{ host: a.test, path: '/pulls/[0-9]+', action: deny }]", /path: is not a regular expression/],
    ["rules: [{ host: a.test, path: '/{pulls,issues}', action: deny }]", /path: is not a regular expression/],
    ["rules: [{ host: a.test, operation: mutation, action: deny }]", /must name a field/],
    ["rules: [{ host: a.test, operation: a, methods: PUT, action: deny }]", /methods: must include POST/],
    ["rules: [{ host: a.test, operation: a, ref: main, action: deny }]", /operation: cannot go with ref/],
    ["rules: [{ host: github.com, operation: a, action: deny }]", /host: must be api.github.com/],
    ["rules: [{ host: api.github.com, ref: main, action: deny }]", /host: must be github.com/],
    ["rules: [{ host: a.test, ref: origin/main, action: deny }]", /ref\[0]: must be a branch or a tag/],
    ["rules: [{ host: a.test, ref: main, path: /acme/app, action: deny }]", /path: must cover a push's path/],
    ["rules: [{ host: a.test, force: true, delete: true, action: deny }]", /Write two rules/],
    ["rules: [{ host: a.test, effect: read, action: deny }]", /effect: is for the actions allow and ask/],
    ["rules: [{ tool: mail, force: false, action: deny }]", /force: is for a rule with a host/],
    ["rules: [{ tool: mail, action: ask, approvers: '#eng' }]", /approvers\[0]: must be a person/],
    ["rules: [{ tool: mail, action: ask, approvers: [@sam] }]", /starts with @ in quotes/],
    [
      "rules: [{ host: '*.test', path: /a/**, action: allow }, { host: a.test, path: '/a/{id}', action: deny }]",
      /rules\[1] can never match, because rules\[0]/,
    ],
    ["rules: [{ tool: '*', action: ask }, { tool: Mail, action: deny }]", /rules\[1] can never match/],
    ["secrets: [{ type: http, name: A_KEY }]", /secrets\[0] \(A_KEY\): hosts: is required/],
    [`#${"x".repeat(2 ** 20)}`, /over the limit/],
  ])("mistake %# stops the start with one line that names the file and the cause", async (content, cause) => {
    const error = await load(content).catch((thrown) => thrown);
    expect(error).toMatchObject({ name: "SetupError", message: expect.stringMatching(/^\S+egress.yaml: .+$/) });
    expect(error.message).toMatch(cause);
  });

  test("a rule that an earlier one covers only in part stands, and a mere repeat is warned of", async () => {
    const pairs = [
      ["path: /a/*", "path: /a/**"],
      ["methods: GET", "methods: [GET, PUT]"],
      ["ref: main", "force: true"],
      ["operation: '*'", "operation: tools/list"],
    ];
    for (const [one, other] of pairs) {
      const text = `rules: [{ host: a.test, ${one}, action: allow }, { host: a.test, ${other}, action: deny }]`;
      expect((await load(text)).warnings).toEqual([]);
    }
    const repeated = await load(`${CLEAN}  - { host: api.github.com, method: DELETE, path: /a, action: deny }`);
    expect(repeated.warnings).toEqual([expect.stringContaining("rules[2] can never match")]);
  });

  test("a catch-all host is warned of", async () => {
    expect((await load(CLEAN.replace("api.linear.app", '"*"'))).warnings).toEqual([
      expect.stringContaining("catch-all"),
    ]);
  });
});

describe("settings", () => {
  test.each([
    ["BOBBIN_EGRESS_ALLOW", "https://a.test"],
    ["BOBBIN_EGRESS_ROUTES", "a.test"],
    ["BOBBIN_EGRESS_ROUTES", "a.test=ftp://b"],
    ["ANTHROPIC_BASE_URL", "gateway:8080"],
    ["BOBBIN_EGRESS_ALLOW_HEADERS", "a b"],
  ])("%s=%s is refused by name", (name, value) => {
    expect(() => readSettings(egressSettings, { [name]: value })).toThrow(`The setting ${name} must be`);
  });

  test("an upstream CA file that is missing is named", async () => {
    await expect(readUpstreamCa({ BOBBIN_EGRESS_CA_FILE: join(root, "none") })).rejects.toThrow(
      /BOBBIN_EGRESS_CA_FILE.*ENOENT/,
    );
  });
});

describe("the CA", () => {
  test("signs leaves for names and addresses, and needs its own key", async () => {
    const authority = new Authority(await makeAuthority("a"));
    const long = `${"a".repeat(60)}.${"b".repeat(60)}.test`;
    const leafOf = async (host) => new X509Certificate((await authority.leaf(host)).cert);
    expect((await leafOf(long)).checkHost(long)).toBe(long);
    expect((await leafOf("::1")).checkIP("::1")).toBe("::1");
    expect((await leafOf("a.test")).verify(new X509Certificate(authority.caPem).publicKey)).toBe(true);
    const otherKey = generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({
      type: "pkcs8",
      format: "pem",
    });
    for (const pem of [authority.caPem, authority.caPem + otherKey])
      expect(() => new Authority(pem)).toThrow("BOBBIN_CA");
  });
});
