import fc from "fast-check";
import { expect, test } from "vitest";
import { z } from "zod";
import { checkToolName, NAME_SEPARATOR, readManifest } from "../../../api/tools/manifest.ts";
import { describeTool } from "../../../sandbox/tool-host/job/describe.ts";
import { checkArguments } from "../../../sdk/tool-input.ts";

const method = { description: "Does it", run: () => 1 };
const load = (tool, name = "t") => readManifest(name, JSON.stringify(describeTool(tool)));
const withMethod = (more) => ({ description: "A tool", methods: { go: { ...method, ...more } } });

test("a method's time-out is its own, else its tool's, else two minutes", () => {
  const methods = { own: { ...method, timeout: "5s" }, other: method };
  const timeouts = (more) =>
    load({ description: "A tool", methods, ...more }).methods.map((one) => one.timeout_seconds);
  expect([timeouts({ timeout: "10m" }), timeouts()]).toEqual([
    [5, 600],
    [5, 120],
  ]);
});

test.each([
  [undefined, /export default defineTool/],
  [{ methods: { go: method } }, /^description: is required/],
  [{ description: "A tool", methods: {} }, /^methods: there must be 1 to 200/],
  [{ description: "A tool", methods: { a__b: method } }, /^methods.a__b: its name/],
  [{ description: "A tool", methods: { ["m".repeat(48)]: method } }, /48 characters in all/],
  [{ ...withMethod(), secrets: [{ type: "http", name: "KEY" }] }, /^secrets\[0] \(KEY\): hosts/],
  [withMethod({ run: undefined }), /^methods.go.run: must be a function/],
  [withMethod({ readonly: true }), /^methods.go: Unrecognized key: "readonly"/],
  [withMethod({ input: z.string() }), /^methods.go.input: must be a z.object/],
  [withMethod({ input: { city: z.string() } }), /^methods.go.input: must be a z.object/],
  [withMethod({ timeout: 30 }), /a number counts milliseconds/],
  [withMethod({ timeout: "2h" }), /at most 3600 s/],
])("a faulty definition is refused with its cause (%#)", (tool, cause) => {
  expect(() => load(tool)).toThrow(cause);
});

test("wrong arguments are each named, with the schema", async () => {
  const input = z
    .object({ city: z.string(), days: z.int().default(1) })
    .refine(({ days }) => days < 9, "too far ahead");
  expect((await checkArguments("sky.look", input, { town: "Paris", days: "2" })).problem).toMatch(
    /^Wrong arguments for sky.look: city: is required; days: .*expected number.*; Unrecognized key: "town". It takes: {.*"required":\["city"]/,
  );
  expect((await checkArguments("sky.look", input, { city: "Paris", days: 9 })).problem).toContain("too far ahead");
  expect(await checkArguments("sky.look", input, { city: "Paris" })).toEqual({ value: { city: "Paris", days: 1 } });
});

test("whatever names load, their MCP name is one that model APIs take, and leads back to them", () => {
  const name = fc.stringMatching(/^[abZ9_.-]{1,5}$/);
  const property = fc.property(name, name, (tool, methodName) => {
    try {
      checkToolName(tool);
      load({ description: "A tool", methods: { [methodName]: method } }, tool);
    } catch {
      fc.pre(false);
    }
    expect(`mcp__bobbin__${tool}${NAME_SEPARATOR}${methodName}`).toMatch(/^[\w-]{1,64}$/);
    expect([tool, methodName].join(NAME_SEPARATOR).split(NAME_SEPARATOR)).toEqual([tool, methodName]);
  });
  fc.assert(property, { seed: 7 });
});

test("any JSON in any field is read, or refused with a message of ours", () => {
  const field = fc.constantFrom("description", "secrets", "timeout", "methods", "input", "readOnly");
  const property = fc.property(field, fc.jsonValue(), fc.boolean(), (key, value, inMethod) => {
    const go = { description: "Does it", input: { type: "object" }, ...(inMethod && { [key]: value }) };
    const text = JSON.stringify({ description: "A tool", methods: { go }, ...(!inMethod && { [key]: value }) });
    let outcome = "";
    try {
      outcome = readManifest("t", text).methods[0].input_schema.type;
    } catch (error) {
      outcome = error.name;
    }
    expect(["object", "Error"]).toContain(outcome);
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});
