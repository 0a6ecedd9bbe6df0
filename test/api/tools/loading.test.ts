import { rmSync } from "node:fs";
import { join } from "node:path";
import { pino } from "pino";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { TOOL_LIMITS } from "../../../protocol/tool-host/link.ts";
import { startToolRig, toolSource, toolsOf } from "./support.ts";

const says = (word) => toolSource(`methods: { say: reads(() => ${word}) }`);
const lines = [];
const rig = await startToolRig({
  log: pino({}, { write: (line) => lines.push(JSON.parse(line).msg) }),
  files: {
    "first/tools/greet/tool.ts": says('"first"'),
    "second/tools/words/greet/tool.ts": toolSource(
      "methods: { say: reads(() => word) }",
      'import { word } from "./word.ts";',
    ),
    "second/tools/words/greet/word.ts": 'export const word: string = "second";',
    "first/tools/_draft/tool.ts": says(1),
    "first/tools/.hidden/tool.ts": says(1),
    "first/tools/too/deep/down/tool.ts": says(1),
    "first/tools/syntax/tool.ts": "export default {",
    "first/tools/throws/tool.ts": 'throw new Error("Not at load time.");',
    "first/tools/share/tool.ts": says(1),
  },
});
afterAll(() => rig.close());
const tools = toolsOf(rig);
const reload = async () =>
  Object.fromEntries((await rig.call("POST", "/admin/reload-tools")).body.tools.map((tool) => [tool.name, tool]));

test("a later overlay shadows an earlier one, and a broken tool is reported and harms no other", async () => {
  const report = await reload();
  expect(Object.keys(report)).toEqual(["files", "greet", "memory", "schedule", "share", "slack", "syntax", "throws"]);
  expect(report).toMatchObject({
    files: { status: "ready", overlay: null },
    greet: {
      status: "ready",
      overlay: join(rig.root, "second"),
      shadows: [join(rig.root, "first/tools/greet/tool.ts")],
    },
    share: { status: "broken", error: expect.stringContaining('"call share" is a command') },
    syntax: { status: "broken", error: expect.stringMatching(/^tool.ts:1:17: /) },
    throws: { status: "broken", error: "Not at load time." },
  });
  expect(lines).toContain("greet replaces an earlier one of that name");
  expect(lines).toContain("The tool throws did not load: Not at load time.");
  expect(await tools.names()).toEqual(["files", "greet", "memory", "schedule", "slack"]);
  expect(await tools.result("greet/say")).toBe("second");
  expect(await tools.refusal("throws/say")).toBe("404 TOOL_NOT_FOUND The tool throws did not load: Not at load time.");
  expect(await tools.refusal("gret/say")).toMatch(/^404 .*The tools are: files, greet, memory, schedule, slack/);
  expect(await tools.refusal("greet/constructor")).toMatch(/^404 METHOD_NOT_FOUND .*It has: say/);
  rmSync(join(rig.root, "first/tools/throws"), { recursive: true });
});

test("a change to an imported file, a mend and a removal each take effect unasked", async () => {
  rig.write("second/tools/words/greet/word.ts", 'export const word = "changed";');
  expect(await tools.result("greet/say")).toBe("changed");
  rig.write("first/tools/syntax/tool.ts", says('"mended"'));
  await expect.poll(() => lines).toContain("The tool syntax is loaded");
  rmSync(join(rig.root, "second/tools/words"), { recursive: true });
  expect(await tools.result("greet/say")).toBe("first");
});

test("a tool whose new version is slow to load stays listed", async () => {
  const { beforeStart } = rig.backend;
  const held = new Promise((release) => onTestFinished(release));
  rig.backend.beforeStart = () => held;
  onTestFinished(() => Object.assign(rig.backend, { beforeStart }));
  rig.write("first/tools/syntax/tool.ts", says('"slow"'));
  expect(await tools.refusal("sintax/say")).toMatch(/The tools are: .*syntax/);
});

test("an overlay can replace a built-in tool, with code that looks for a process manager", async () => {
  rig.write("second/tools/slack/tool.ts", says('process.send?.("ready") ?? "ours"'));
  expect(await tools.result("slack/say")).toBe("ours");
  expect((await reload()).slack.shadows).toEqual(["built-in"]);
});

test("a new replica lists the tools without starting a host", async () => {
  const hosts = () => rig.query("select id from runtimes order by id");
  const before = await hosts();
  const second = await rig.replica();
  onTestFinished(() => second.stop());
  expect(await toolsOf(second).names()).toEqual(["files", "greet", "memory", "schedule", "slack", "syntax"]);
  expect(await hosts()).toEqual(before);
});

test("a tool that is past the limit with its imports is not loaded", async () => {
  rig.write("first/tools/vast/words.txt", "x".repeat(TOOL_LIMITS.codeBytes));
  rig.write(
    "first/tools/vast/tool.ts",
    toolSource("methods: { say: reads(() => words) }", 'import words from "./words.txt";'),
  );
  expect((await reload()).vast).toMatchObject({ status: "broken", error: expect.stringContaining("33554432 bytes") });
});
