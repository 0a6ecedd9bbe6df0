// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the file's own templates

import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { compileRule, judgeAction, rule } from "../../../../api/egress/rules.ts";
import { checkArguments } from "../../../../api/tools/outside/arguments.ts";
import { checkServers } from "../../../../api/tools/outside/check.ts";
import { parseMcpJson } from "../../../../api/tools/outside/config/parse.ts";
import { fill, parseTemplate, splitAtPath } from "../../../../api/tools/outside/config/template.ts";
import { readMethods } from "../../../../api/tools/outside/methods.ts";
import { isPlainSchema } from "../../../../api/tools/outside/plain-schema.ts";
import { readResult } from "../../../../api/tools/outside/results.ts";
import { checkMcpServers, hasMcpFile } from "../../../../cli/doctor/config.ts";
import { ApiError } from "../../../../lib/errors.ts";

const holds = (...parts) => fc.assert(fc.property(...parts), { seed: 18, numRuns: 200 });
const one = (server) => parseMcpJson(JSON.stringify({ mcpServers: { it: server } }))[0];
const url = "https://mcp.example.com/mcp";

describe("a server", () => {
  test.each([
    [{ type: "streamable-http", url }, { type: "http" }],
    [{ type: "streamableHttp", url, disabled: false, autoApprove: [], timeout: 60 }, { timeout: 60_000 }],
    [
      { serverUrl: url, env: {}, timeout: 30_000 },
      { url: [url], timeout: 30_000 },
    ],
    [{ type: "remote", url, enabled: true, tools: ["*"] }, { trustReadOnlyHints: false }],
    [
      { transport: "sse", url, headers: { "X-Key": "${env:KEY}" } },
      { type: "sse", headers: { "x-key": [{ name: "KEY" }] } },
    ],
    [{ url: "${BASE:-https://a.example}/mcp" }, { url: [{ name: "BASE", fallback: "https://a.example" }, "/mcp"] }],
    [
      { url, oauth: { clientId: "a", clientSecret: "${S}", scopes: "x y" } },
      { oauth: { clientSecret: "S", scopes: ["x", "y"] } },
    ],
    [{ command: "npx -y thing" }, { command: ["npx"], args: [["-y"], ["thing"]] }],
    [
      { type: "local", command: ["uvx", "thing"], environment: { PORT: 80 } },
      { args: [["thing"]], env: { PORT: ["80"] } },
    ],
    [{ type: "stdio", command: "sh", args: ["-c", "echo $HOME"] }, { args: [["-c"], ["echo $HOME"]] }],
  ])("is read from %j", (given, config) => expect(one(given)).toMatchObject({ config }));

  test.each([
    [{}, /either url or command/],
    [{ url, command: "x" }, /either url or command/],
    [{ url, type: "ws" }, /type: must be http or sse/],
    [{ url: "mcp.example.com" }, /url: must be an http or https URL/],
    [{ url: "https://me:pw@mcp.example.com" }, /no login/],
    [{ url, env: { A: "b" } }, /does not honour env here/],
    [{ url, autoApprove: ["x"] }, /does not honour autoApprove. Rules/],
    [{ url, disabled: "true" }, /disabled: must be true or false/],
    [{ url, headers: { Host: "x" } }, /headers.Host/],
    [{ url, headers: { a: "line\nbreak" } }, /one line/],
    [{ url, headers: { a: "Bearer $TOKEN" } }, /with braces/],
    [{ url, headers: { a: "${input:token}" } }, /cannot prompt/],
    [{ url, headers: { a: "${TOKEN" } }, /not closed/],
    [{ url, headers: { a: "${SLACK_BOT_TOKEN}" } }, /Bobbin's own credentials/],
    [{ url, oauth: { clientSecret: "pasted" } }, /oauth.clientSecret: must name a secret/],
    [{ command: "npx", hosts: [] }, /hosts: must name at least one/],
    [{ command: "npx", cwd: "/x" }, /does not honour cwd/],
    [{ command: "npx", args: ["${workspaceFolder}"] }, /args\[0]: .*editor's own/],
    [{ command: "docker", args: ["run"] }, /runs no containers/],
    [{ command: "cmd", args: ["/c", "npx"] }, /is Linux/],
    [{ command: "cd x && run" }, /without a shell/],
    [{ command: "x", secrets: [{ type: "http", name: "A" }] }, /hosts: is required/],
  ])("%j is refused", (given, error) => expect(one(given).error).toMatch(error));

  test("has any field that Bobbin does not know refused by name", () => {
    const field = fc.stringMatching(/^[a-z]{1,8}_[a-z]{1,8}$/);
    const value = fc.oneof(fc.string(), fc.integer(), fc.boolean());
    holds(fc.constantFrom({ url }, { command: "x" }), field, value, (server, name, given) => {
      expect(one({ ...server, [name]: given }).error).toContain(`does not honour ${name}`);
    });
  });

  test("never breaks another, whatever it holds", () => {
    const key = fc.constantFrom(
      ..."url command args env headers type timeout oauth secrets hosts __proto__".split(" "),
    );
    holds(fc.oneof(fc.jsonValue(), fc.dictionary(key, fc.jsonValue())), (odd) => {
      const [first, second] = parseMcpJson(JSON.stringify({ mcpServers: { odd, good: { url } } }));
      expect(first.error ?? "").not.toMatch(/Cannot read|is not a function|is not iterable/);
      expect(Boolean(first.error) !== Boolean(first.config)).toBe(true);
      expect(second.config.url).toEqual([url]);
    });
  });
});

describe("the file", () => {
  test.each([
    ['"mcpServers": {}', /put \{ and } around/],
    ["```json\n{}\n```", /line 1, column 1: .*remove the ```/],
    ["{ “mcpServers”: {} }", /straight double quotes/],
    ['{ "linear": { "url": "x" } }', /does not honour linear. Servers go inside/],
    ['{ "inputs": [{ "id": "a" }], "servers": {} }', /does not honour inputs/],
    ['{ "mcpServers": [{}] }', /must be an object/],
    [JSON.stringify({ servers: Object.fromEntries(Array.from({ length: 101 }, (_, n) => [`s${n}`, {}])) }), /over 100/],
  ])("%#: is refused", (text, error) => expect(() => parseMcpJson(text)).toThrow(error));

  test.each([
    ['"a!": { "command": "x" }', /its name must be letters/],
    ['"a.b": { "command": "x" }, "a b": { "command": "y" }', /twice/],
    ['"tools": { "command": "x" }', /"call tools" is a command/],
    ['"a": { "command": "x" }, "a": { "command": "y" }', /twice/],
    ['"a": { "command": "x", "env": { "A": "1", "A": "2" } }', /A is given twice/],
  ])("refuses the server %s", (text, error) =>
    expect(parseMcpJson(`{ "servers": { ${text} } }`)[0].error).toMatch(error),
  );

  test("means the same with comments, spaces and final commas anywhere", () => {
    const gap = fc.constantFrom("", " ", "\n\t", "/* } */", '// "x": 1,\n');
    const tokens = `{ "mcpServers" : { "it" : { "url" : "${url}" , } , } , }`.split(" ");
    holds(fc.array(gap, { minLength: tokens.length }), (gaps) => {
      expect(parseMcpJson(tokens.map((token, at) => gaps[at] + token).join(""))).toEqual([one({ url })]);
    });
  });

  test("is checked without a start, in any encoding, and no message quotes a secret", async () => {
    const dir = mkdtempSync(join(tmpdir(), "bobbin-mcp-"));
    onTestFinished(() => rmSync(dir, { recursive: true }));
    const mcpServers = {
      pasted: { url: "http://mcp.example.com", headers: { Authorization: "Bearer real-token" } },
      loose: { command: "x", args: ["/Users/me/Desktop"], env: { A: "${A_KEY}", B: "${GITHUB_TOKEN}" } },
      wrong: { url, headers: { a: "${real-token}" } },
      off: { disabled: true, anything: 1 },
    };
    for (const encoding of ["utf8", "utf16le"]) {
      writeFileSync(join(dir, "mcp.json"), `\uFEFF${JSON.stringify({ mcpServers })}\r\n`, encoding);
      const found = await checkServers({ BOBBIN_OVERLAY_DIRS: dir });
      expect(found).toEqual({
        names: ["pasted", "loose", "wrong"],
        errors: [expect.stringContaining(`${dir}/mcp.json: wrong: headers.a`)],
        warnings: [/seems to hold a secret/, /plain HTTP/, /cannot see/, /may send A_KEY to any/].map((pattern) =>
          expect.stringMatching(pattern),
        ),
      });
      expect(JSON.stringify(found)).not.toContain("real-");
    }
    const context = { env: { BOBBIN_OVERLAY_DIRS: dir } };
    expect([hasMcpFile(context), hasMcpFile({ env: {} })]).toEqual([true, false]);
    expect(await checkMcpServers(context)).toEqual({
      status: "failed",
      message: expect.stringMatching(/wrong: .*plain HTTP/s),
    });
  });
});

test("a template gives its text back, with each variable's value or else its fallback, and never reads a value", () => {
  const text = fc.string().filter((part) => !/\$\{|^\{/.test(part));
  const variable = fc.record({ name: fc.stringMatching(/^V\w{0,8}$/), fallback: fc.stringMatching(/^[^{}]*$/) });
  holds(fc.array(fc.tuple(text, variable)), fc.option(fc.constantFrom("${V}", "$&", "x")), (parts, value) => {
    const template = parseTemplate(
      parts.map(([before, { name, fallback }]) => `${before}\${${name}:-${fallback}}`).join(""),
    );
    const expected = parts.map(([before, { fallback }]) => before + (value ?? fallback)).join("");
    const { origin, rest } = splitAtPath(template);
    expect(fill([...origin, ...rest], () => value ?? undefined)).toBe(expected);
  });
});

test("every tool of a server gets a name of its own that is safe anywhere", () => {
  const name = fc.oneof(fc.string({ minLength: 1, unit: "grapheme" }), fc.stringMatching(/^[ab._ -]{1,4}$/));
  holds(fc.uniqueArray(name), fc.jsonValue(), (names, inputSchema) => {
    const { methods } = readMethods({ tools: [null, ...names.map((name) => ({ name, inputSchema }))] });
    expect(methods.map(({ given }) => given)).toEqual(names);
    expect(new Set(methods.map(({ name }) => name)).size).toBe(names.length);
    for (const { name } of methods) expect(name).toMatch(/^[a-z\d]+([_-][a-z\d]+)*$/i);
  });
});

test("no schema makes the checks of a schema or of arguments fail in their own right", () => {
  const key = fc.constantFrom(..."type properties required items $ref $defs pattern anyOf a".split(" "));
  const { schema } = fc.letrec((tie) => ({
    schema: fc.dictionary(key, fc.oneof({ maxDepth: 3 }, fc.jsonValue({ maxDepth: 1 }), tie("schema")), { maxKeys: 3 }),
  }));
  holds(schema, fc.dictionary(key, fc.jsonValue()), (schema, args) => {
    expect(isPlainSchema(schema)).toBeTypeOf("boolean");
    try {
      expect(checkArguments("a.b", schema, args)).toBe(args);
    } catch (error) {
      expect(error).toBeInstanceOf(ApiError);
    }
  });
});

test.each([
  [{ a: { type: ["string", "null"], pattern: "^\\d+$" }, b: { anyOf: [{ type: "array", items: {} }] } }, true],
  [{ "filter[name]": { type: "string" } }, false],
  [{ a: { type: "array" } }, false],
  [{ a: { type: "array", items: [{}] } }, false],
  [{ a: { type: "int" } }, false],
  [{ a: { type: "string", required: true } }, false],
  [{ a: { minimum: 0, exclusiveMinimum: true } }, false],
  [{ a: { $ref: "#/$defs/absent" } }, false],
])("a schema with the properties %j is plain: %s", (properties, isPlain) => {
  expect(isPlainSchema({ type: "object", properties })).toBe(isPlain);
});

test.each([
  ['{ "a": 1 }', { a: 1 }, { a: 1 }],
  ["A file.", { content: "A file." }, "A file."],
  ["One row.", { rows: [1] }, { text: "One row.", data: { rows: [1] } }],
  ["Done.", null, "Done."],
])("a result of %j with the data %j says nothing twice", async (text, structuredContent, result) => {
  expect(await readResult({ content: [{ type: "text", text }], structuredContent }, { threadKey: null })).toEqual(
    result,
  );
});

test("a name with dots, spaces or slashes gets underscores, and a rule holds it under either", () => {
  const names = ["awslabs.aws-docs", "Framelink Figma MCP", "@21st-dev/magic"];
  const servers = parseMcpJson(
    JSON.stringify({ servers: Object.fromEntries(names.map((n) => [n, { command: "x" }])) }),
  );
  expect(servers.map(({ name, error }) => error ?? name)).toEqual([
    "awslabs_aws-docs",
    "Framelink_Figma_MCP",
    "21st-dev_magic",
  ]);
  for (const tool of ["awslabs.aws-docs", "awslabs_aws-docs", "awslabs.*"])
    expect(judgeAction([compileRule(rule.parse({ tool, action: "deny" }))], "tool", servers[0].name, "x").action).toBe(
      "deny",
    );
});
