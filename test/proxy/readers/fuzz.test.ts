// @needs package:git
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { compileRule, rule } from "../../../api/egress/rules.ts";
import { gateRequest } from "../../../protocol/api/egress.ts";
import { rulesForProxyVersion } from "../../../protocol/proxy/rule-versions.ts";
import { judgeRequest } from "../../../protocol/proxy/rules.ts";
import { parseTarget } from "../../../proxy/http/target.ts";
import { describeForApproval } from "../../../proxy/policy/ask.ts";
import { classify } from "../../../proxy/policy/classify.ts";

const check = (property, numRuns = 300) => fc.assert(property, { seed: 14, numRuns });
const compile = (rules) => rules.map((one) => compileRule(rule.parse(one)));

async function judge(rules, url, given, { method = "POST", isWebSocket = false, ...headers } = {}) {
  const body = Buffer.isBuffer(given) ? given : Buffer.from(typeof given === "string" ? given : JSON.stringify(given));
  const [target, head] = [parseTarget({ url, headers: {} }), { method, headers, isWebSocket }];
  const classified = await classify(target, head, compile(rules), async () => ({ bytes: body, isWhole: true }));
  const ask = gateRequest.shape.ask.parse(describeForApproval(target, { ...head, body }, classified, { secrets: [] }));
  return { ...classified, ...classified.verdict, ask };
}

const GITHUB = "https://api.github.com/graphql";
const host = "api.github.com";
const MERGE = { query: "mutation { mergePullRequest(input: {}) { clientMutationId } }" };
const REST_MERGE = { host, path: "/repos/*/*/pulls/*/merge", action: "ask" };
const NO_MERGE = [{ host: "*", operation: "mergePullRequest", action: "deny" }];

const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), fc.uint8Array({ maxLength: 3 })), { minLength: 1, maxLength: 4 });
const mutate = (bytes, changes) =>
  changes.reduce((body, [at, cut, added]) => {
    const index = at % (body.length + 1);
    return Buffer.concat([body.subarray(0, index), added, body.subarray(index + cut)]);
  }, Buffer.from(bytes));

describe("GraphQL", () => {
  const wrappers = fc.array(fc.constantFrom("inline", "typed", "fragment", "sibling", "comment"), { maxLength: 5 });
  function documentOf(kind, name, wraps, alias) {
    const fragments = [];
    const selection = wraps.reduce((inner, wrap, index) => {
      if (wrap === "fragment") return fragments.push(`fragment F${index} on Mutation { ${inner} }`) && `...F${index}`;
      if (wrap === "comment") return `# } query {\n,${inner}`;
      return wrap === "sibling" ? `a(text: "}") ${inner}` : `... ${wrap === "typed" ? "on Mutation" : ""} { ${inner} }`;
    }, `${alias}${name}(input: $input) @include(if: $flag) { id }`);
    return `query Other { b } ${kind} Chosen($input: In, $flag: Boolean = true) { ${selection} } ${fragments.join(" ")}`;
  }
  const carriers = [
    (request) => [GITHUB, request],
    (request) => [GITHUB, [{ query: "{ a }" }, request]],
    (request) => [GITHUB, JSON.stringify(request).replaceAll("q", "\\u0071")],
    (request) => [GITHUB, gzipSync(JSON.stringify(request)), { "content-encoding": "gzip" }],
    (request) => [
      GITHUB,
      brotliCompressSync(deflateSync(JSON.stringify(request))),
      { "content-encoding": "deflate, BR" },
    ],
    (request) => [GITHUB, `${new URLSearchParams(request)}`, { "content-type": "application/x-www-form-urlencoded" }],
    (request) => [GITHUB, request, { "content-type": "application/x-www-form-urlencoded" }],
    (request) => [GITHUB, request.query, { "content-type": "application/graphql" }],
    (request) => [`${GITHUB}?${new URLSearchParams(request)}`, "", { method: "GET" }],
  ];
  const spellings = [wrappers, fc.constantFrom("", "viewer: "), fc.constantFrom(...carriers)];

  test("however a field is spelt or carried, it is the same operation", () =>
    check(
      fc.asyncProperty(...spellings, async (wraps, alias, carry) => {
        const sent = (kind, name) => carry({ query: documentOf(kind, name, wraps, alias), operationName: "Chosen" });
        const merge = sent("mutation", "mergePullRequest");
        expect(await judge(NO_MERGE, ...merge)).toMatchObject({ action: "deny", isCertain: true, isWrite: true });
        expect(await judge([REST_MERGE], ...merge)).toMatchObject({ action: "ask", isCertain: true });
        const rules = [...NO_MERGE, REST_MERGE];
        expect(await judge(rules, ...sent("mutation", "addStar"))).toMatchObject({ action: "allow", isWrite: true });
        expect(await judge(rules, ...sent("query", "viewer"))).toMatchObject({ action: "allow", isWrite: false });
      }),
      150,
    ));

  test.each([
    ["a key twice", GITHUB, `{"query":${JSON.stringify(MERGE.query)},"query":"{a}"}`],
    ["a key in another case", GITHUB, { query: "{a}", Query: MERGE.query }],
    ["a second document in the URL", `${GITHUB}?${new URLSearchParams(MERGE)}`, { query: "{a}" }],
    [
      "another name in the URL",
      `${GITHUB}?operationName=B`,
      { query: "query A{a} mutation B{mergePullRequest}", operationName: "A" },
    ],
    ["a stored query", GITHUB, { query: "{a}", extensions: { persistedQuery: { sha256Hash: "0" } } }],
    ["an unknown encoding", GITHUB, "abc", { "content-encoding": "zstd" }],
    ["a bomb", GITHUB, gzipSync(`{"query":"{a}"}${" ".repeat(5e6)}`), { "content-encoding": "gzip" }],
    ["UTF-16", "https://a.test/any", Buffer.from(JSON.stringify(MERGE), "utf16le")],
    ["deep nesting", GITHUB, { query: `${"{a".repeat(30_000)}${"}".repeat(30_000)}` }],
    ["a fragment twice", GITHUB, { query: "mutation{...F} fragment F on M{mergePullRequest} fragment F on M{a}" }],
    ["a multipart form", GITHUB, "--a", { "content-type": "multipart/form-data; boundary=a" }],
    ["a path below it that is npm's", "https://a.test/graphql/-/npm/v1/security/audits", MERGE],
    ["a path below it that is git's", "https://a.test/graphql/git-receive-pack", MERGE],
    ["a WebSocket", GITHUB, "", { method: "GET", isWebSocket: true }],
    ["an address that does not say GraphQL", "https://a.test/api", MERGE],
  ])("%s does not get past a rule", async (_, ...request) => {
    expect(await judge(NO_MERGE, ...request)).toMatchObject({ action: "deny", isWrite: true });
  });

  test("what cannot be read meets the strictest rule that might apply, and no other", async () => {
    const rules = [
      { host, operation: "addStar", action: "allow", effect: "read" },
      { host, operation: "closeIssue", action: "ask" },
      { host: "other.test", operation: "*", action: "deny" },
    ];
    expect(await judge(rules, GITHUB, "{")).toMatchObject({
      action: "ask",
      isWrite: true,
      ask: { operation: undefined },
    });
    expect((await judge([...rules, { host, methods: "DELETE", action: "deny" }], GITHUB, "{")).action).toBe("deny");
    expect((await judge(rules, "https://api.github.com/repos/a/graphql", "{")).action).toBe("allow");
    expect((await judge(rules, "https://other.test/search", { query: "two words" })).action).toBe("allow");
  });

  test("a write cannot be dressed as a read", async () => {
    const list = { jsonrpc: "2.0", id: 1, method: "tools/list" };
    for (const request of [
      ["https://a.test/deploy", { query: "{a}" }],
      ["https://a.test/deploy", list, { accept: "application/json, text/event-stream" }],
      ["https://a.test/deploy%3f/graphql", { query: "{a}" }],
      [GITHUB, { query: "{a}", title: "An issue" }],
      [GITHUB, { query: "{a}" }, { method: "DELETE" }],
      [`${GITHUB}?_method=DELETE`, { query: "{a}" }],
      ["https://a.test/mcp", [list, { ...list, method: "tools/call", params: { name: "a" } }]],
      ["https://api.github.com/repos/a/mcp", "", { method: "DELETE", "mcp-session-id": "1" }],
    ]) {
      expect((await judge(NO_MERGE, ...request)).isWrite, request[0]).toBe(true);
    }
    expect((await judge([{ host, action: "allow", effect: "read" }], GITHUB, MERGE)).isWrite).toBe(true);
  });

  test.each([
    [
      "a rule for one repository",
      [{ ...REST_MERGE, path: "/repos/acme/app/pulls/*/merge" }],
      "mergePullRequest",
      "ask",
    ],
    ["all of one repository", [{ host, path: "/repos/a/b/**", action: "deny" }], "closeIssue", "deny"],
    ["ordinary work elsewhere", [{ host, path: "/repos/a/b/**", action: "deny" }], "createPullRequest", "allow"],
    ["auto-merge", [REST_MERGE], "enablePullRequestAutoMerge", "ask"],
    [
      "an exception by name",
      [{ host, operation: "mergePullRequest", action: "allow" }, REST_MERGE],
      "mergePullRequest",
      "allow",
    ],
    [
      "an exception for one repository",
      [{ host, path: "/repos/a/b/**", action: "allow" }, REST_MERGE],
      "mergePullRequest",
      "ask",
    ],
    ["an open /graphql", [{ host, path: "/graphql", action: "allow" }, REST_MERGE], "mergePullRequest", "ask"],
    [
      "a last rule",
      [
        { host, path: "/graphql", action: "allow" },
        { host, action: "deny" },
      ],
      "closeIssue",
      "allow",
    ],
    [
      "a REST exception",
      [
        { ...REST_MERGE, action: "allow" },
        { host, action: "deny" },
      ],
      "mergePullRequest",
      "deny",
    ],
    ["closing", [{ host, methods: "PATCH", path: "/repos/*/*/issues/*", action: "deny" }], "closeIssue", "deny"],
    [
      "a branch",
      [{ host, methods: "DELETE", path: "/repos/*/*/git/refs/heads/main", action: "deny" }],
      "deleteRef",
      "deny",
    ],
    ["any deletion", [{ host, methods: "DELETE", action: "deny" }], "deleteDiscussion", "deny"],
    ["deleting repositories", [{ host, methods: "DELETE", path: "/repos/*/*", action: "deny" }], "deleteRef", "allow"],
  ])("GitHub's twins: %s", async (_, rules, name, action) => {
    expect((await judge(rules, GITHUB, { query: `mutation { ${name} }` })).action).toBe(action);
  });

  test("twins hold on Enterprise Server, and on no other service", async () => {
    const enterprise = [{ host: "code.test", path: "/api/v3/repos/*/*/pulls/*/merge", action: "ask" }];
    expect((await judge(enterprise, "https://code.test/api/graphql", MERGE)).action).toBe("ask");
    const other = [{ host: "a.test", methods: "DELETE", action: "deny" }];
    expect((await judge(other, "https://a.test/graphql", { query: "mutation{deleteIssue}" })).action).toBe("allow");
  });

  test("a batch needs an approver whom all of its rules name", async () => {
    const rules = Object.entries({ a: ["U1", "U2"], b: ["U2"], c: ["U3"] }).map(([operation, approvers]) => ({
      host,
      operation,
      approvers,
      action: "ask",
    }));
    expect((await judge(rules, GITHUB, { query: "mutation{a b}" })).approvers).toEqual(["U2"]);
    expect((await judge(rules, GITHUB, { query: "mutation{a c}" })).action).toBe("deny");
  });

  test("the operation key follows the fields, and the fingerprint the whole body", async () => {
    const asks = ["a(n:1)", "x:a(n:2)", "a b"].map(
      async (fields) => (await judge([], GITHUB, { query: `mutation{${fields}}` })).ask,
    );
    const [one, two, more] = await Promise.all(asks);
    expect([one.operation === two.operation, one.operation === more.operation]).toEqual([true, false]);
    expect(one.fingerprint).not.toBe(two.fingerprint);
  });
});

test("of a hosted session's events, only a bare interrupt is no write", async () => {
  const isWrite = async (...types) =>
    (await judge([], "https://api.anthropic.com/v1/sessions/s_1/events", { events: types.map((type) => ({ type })) }))
      .isWrite;
  expect([await isWrite("user.interrupt"), await isWrite("user.interrupt", "user.message")]).toEqual([false, true]);
});

test("a damaged body throws nothing, and is no read once it is not JSON", () => {
  const samples = [
    [GITHUB, { query: "query A($a: [Int] = [1]) { ...F } fragment F on Q { b(c: {d: $a}) }", variables: { a: [2] } }],
    ["https://a.test/mcp", [{ jsonrpc: "2.0", id: 1, method: "tools/call", params: { name: "a", arguments: {} } }]],
    [
      "https://a.test/r/objects/batch",
      { operation: "download", objects: [{ size: 1 }] },
      { "content-type": "application/vnd.git-lfs+json" },
    ],
    [
      "https://a.test/p",
      { name: "p", versions: { 1: {} }, _attachments: {} },
      { method: "PUT", "npm-command": "publish" },
    ],
  ];
  const rules = [{ host: "*", action: "ask" }];
  return check(
    fc.asyncProperty(
      fc.constantFrom(...samples),
      edits,
      fc.jsonValue(),
      fc.nat(),
      async ([url, body, headers], changes, value, at) => {
        const damaged = mutate(JSON.stringify(body), changes);
        if (!(await judge(rules, url, damaged, headers)).isWrite) JSON.parse(damaged);
        const message = [body].flat()[0];
        const keys = Object.keys(message);
        expect((await judge(rules, url, { ...message, [keys[at % keys.length]]: value }, headers)).action).toBe("ask");
      },
    ),
    1000,
  );
});

describe("a push", () => {
  const cwd = mkdtempSync(join(tmpdir(), "bobbin-pack-"));
  afterAll(() => rmSync(cwd, { recursive: true }));
  const git = (args, input) => execFileSync("git", args.split(" "), { cwd, input, env: { PATH: process.env.PATH } });
  const line = (text) => (text.length + 4).toString(16).padStart(4, "0") + text;
  const URL = "https://a.test/r.git/git-receive-pack";
  const NO_FORCE = [{ host: "a.test", force: true, action: "deny" }];

  // Twelve commits with merges. Their messages are alike, so git stores them as deltas.
  const parents = [[], [0], [1], [1], [2, 3], [0], [4], [5], [6, 7], [8], [3], [10, 9]];
  const message = Array.from({ length: 99 }, (_, index) => index).join(" ");
  const script = parents.map((own, index) =>
    [
      `commit refs/heads/b${index}`,
      `mark :${index + 1}`,
      `committer T <t@example.com> ${index} +0000`,
      "data <<E",
      `Step ${index}\n\n${message}`,
      "E",
    ]
      .concat(own.map((parent, nth) => `${nth ? "merge" : "from"} :${parent + 1}`))
      .join("\n"),
  );
  const ancestors = (index) => new Set([index, ...parents[index].flatMap((parent) => [...ancestors(parent)])]);
  const pushes = ["sha1", "sha256"].flatMap((format) => {
    git(`init -q --bare --object-format=${format} ${format}`);
    git(`-C ${format} fast-import --quiet`, `${script.join("\n")}\n`);
    const ids = `${git(`-C ${format} rev-parse ${parents.map((_, index) => `b${index}`).join(" ")}`)}`.split("\n");
    return [
      [0, 11],
      [4, 9],
      [5, 6],
      [9, 4],
      [7, 8],
      [10, 9],
      [2, 11],
    ].map(([from, to], nth) => {
      const pack = git(
        `-C ${format} pack-objects -q --revs --stdout --thin --no-reuse-delta${nth % 2 ? "" : " --delta-base-offset"}`,
        `${ids[to]}\n^${ids[from]}\n`,
      );
      const command = `${ids[from]} ${ids[to]} refs/heads/main`;
      return {
        from,
        to,
        command,
        pack,
        body: Buffer.concat([Buffer.from(`${line(`${command}\0 report-status`)}0000`), pack]),
      };
    });
  });

  test("is counted, and is forced, as git's own history says", async () => {
    for (const { from, to, body } of pushes) {
      const count = [...ancestors(to)].filter((index) => !ancestors(from).has(index)).length;
      const { action, ask } = await judge(NO_FORCE, URL, body);
      expect(action).toBe(ancestors(to).has(from) ? "allow" : "deny");
      expect(ask.summary).toMatch(count ? new RegExp(`ush ${count} commits? to main of r$`) : /^Point main at/);
    }
  });

  test("is read when it is signed or compressed, and its options are part of what is approved", async () => {
    const [{ command, pack, body }] = pushes;
    const sent = (...parts) =>
      Buffer.concat([Buffer.from(parts.map((lines) => `${lines.map(line).join("")}0000`).join("")), pack]);
    const signed = sent([
      "push-cert\0 report-status",
      "certificate version 0.1\n",
      "\n",
      `${command}\n`,
      "-----BEGIN SSH SIGNATURE-----\n",
      "push-cert-end\n",
    ]);
    const { fingerprint } = (await judge(NO_FORCE, URL, body)).ask;
    expect((await judge(NO_FORCE, URL, signed)).ask.fingerprint).toBe(fingerprint);
    expect((await judge(NO_FORCE, URL, gzipSync(body), { "content-encoding": "gzip" })).ask.fingerprint).toBe(
      fingerprint,
    );
    const { ask } = await judge(NO_FORCE, URL, sent([`${command}\0 push-options`], ["ci.skip"]));
    expect([ask.fingerprint === fingerprint, ask.preview]).toEqual([
      false,
      expect.stringMatching(/11 commits.*ci\.skip/s),
    ]);
  });

  test("is always a write, and no damage to its pack makes a forced one pass", () =>
    check(
      fc.asyncProperty(fc.constantFrom(...pushes), edits, async ({ from, to, body, pack }, changes) => {
        expect((await judge(NO_FORCE, URL, mutate(body, changes))).isWrite).toBe(true);
        const damaged = Buffer.concat([body.subarray(0, -pack.length), mutate(pack, changes)]);
        if (!ancestors(to).has(from)) expect((await judge(NO_FORCE, URL, damaged)).action).toBe("deny");
      }),
    ));
});

test("a proxy that reads no bodies is never more lenient than one that does", () => {
  const strictness = ({ action }) => ["allow", "ask", "deny"].indexOf(action);
  const conditions = fc.constantFrom(
    ...[{}, { path: "/graphql" }, { path: "/**/git-receive-pack" }, { methods: ["DELETE"] }, { path: REST_MERGE.path }],
    ...[
      { operations: ["mergePullRequest"] },
      { operations: ["a"], path: "/mcp" },
      { refs: ["main"] },
      { force: true },
      { delete: false },
    ],
  );
  const hosts = fc.constantFrom(host, "github.com");
  const rules = fc.array(
    fc
      .tuple(fc.oneof(hosts, fc.constant("*")), conditions, fc.constantFrom("allow", "ask", "deny"))
      .map(([host, more, action]) => ({ host, ...more, action })),
    { maxLength: 5 },
  );
  const requests = fc.constantFrom(
    ...["mergePullRequest", "deleteRef", "a", undefined].map((name) => ({
      host,
      path: "/graphql",
      acts: [{ kind: "mutation", name }],
    })),
    { host: "github.com", path: "/mcp", acts: [{ kind: "tool", name: "a" }] },
    ...["main", "topic"].map((name) => ({
      host: "github.com",
      path: "/a/git-receive-pack",
      acts: [{ kind: "push", ref: `refs/heads/${name}`, delete: false }],
    })),
    { host, path: "/repos/a/b/pulls/1/merge" },
  );
  check(
    fc.property(rules, requests, (all, { acts, ...request }) => {
      const facts = { ...request, methods: ["POST"] };
      const known = rulesForProxyVersion(all, 1).map(({ host, methods, path, action }) => ({
        host,
        methods,
        path,
        action,
      }));
      expect(strictness(judgeRequest(known, facts))).toBeGreaterThanOrEqual(
        strictness(judgeRequest(all, { ...facts, acts })),
      );
    }),
    1000,
  );
});

test("on GitHub, a mutation is the same operation as another only if it has the same target", async () => {
  const operation = async (name, input) => {
    const body = { query: `mutation($input: In) { ${name}(input: $input) { id } }`, variables: { input } };
    return (await judge([{ host, action: "ask" }], GITHUB, body)).ask.operation;
  };
  for (const [name, on] of [
    ["mergePullRequest", (pullRequestId) => ({ pullRequestId })],
    ["createCommitOnBranch", (branchName) => ({ branch: { repositoryNameWithOwner: "a/b", branchName } })],
    ["updateRefs", (name) => ({ repositoryId: "R_1", refUpdates: [{ name }] })],
  ]) {
    const first = await operation(name, on("one"));
    expect(await operation(name, { clientMutationId: "2", body: "Other", ...on("one") })).toBe(first);
    expect(await operation(name, on("two"))).not.toBe(first);
  }
});
