import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { findModules } from "../../../api/overlays/modules/find.ts";
import { startTestApi } from "../../support/api.ts";
import { workersOf } from "../../support/workers.ts";
import { createOverlay, workflowsOf } from "./support.ts";

const [base, overlay] = [createOverlay(), createOverlay()];
const api = await startTestApi({
  env: {
    BOBBIN_OVERLAY_DIRS: `${base.dir}:${overlay.dir}`,
    BOBBIN_WORKFLOW_ENV: "TEAM",
    TEAM: "blue",
    OTHER_TOKEN: "x",
  },
});
afterAll(() => api.close());
const flows = workflowsOf(api);
const plain = (output) => `export default { run: () => ${output} };\n`;

test("there is no worker until there is code, and a new file runs at once", async () => {
  await flows.run("agent_turn", { prompt: "hi" });
  expect(workersOf(process.pid)).toEqual([]);
  overlay.file("workflows/env.ts", plain("process.env"));
  expect(await flows.run("env")).toEqual({ TEAM: "blue" });
  expect(workersOf(process.pid)).toHaveLength(1);
});

test("the version is the hash of the source, and a change to an import reloads", async () => {
  const path = overlay.file("workflows/single.ts", plain(1));
  const { workflow_version } = await flows.read(await flows.start("single"));
  expect(workflow_version).toBe(createHash("sha256").update(readFileSync(path)).digest("hex"));

  overlay.file("lib/word.ts", 'export const word: string = "old";');
  overlay.file("workflows/word.ts", `import { word } from "../lib/word.js";\n${plain("word")}`);
  const before = await flows.ended(await flows.start("word"));
  overlay.file("lib/word.ts", 'export const word: string = "new";');
  await expect.poll(() => flows.run("word"), { interval: 200 }).toBe("new");
  expect(before.output_json).toBe("old");
  expect((await flows.read(await flows.start("word"))).workflow_version).not.toBe(before.workflow_version);
});

test("a reload leaves a running step alone, and then its old worker ends", async () => {
  const body = (word) =>
    `run: (_, ctx) => ctx.step("a", async () => (mark(ctx.runId, "ran"), await gate("reload"), "${word}"))`;
  overlay.define("long", body("old"));
  const id = await flows.start("long");
  await expect.poll(() => overlay.marks(id)).toEqual(["ran"]);
  overlay.define("long", body("new"));
  await flows.get("");
  overlay.open("reload");
  expect([await flows.output(id), await flows.run("long"), overlay.marks(id)]).toEqual(["old", "new", ["ran"]]);
  await expect.poll(() => workersOf(process.pid)).toHaveLength(1);
});

test("a waiting run outlasts its file's absence, and resumes on the new code", async () => {
  const wait = `await ctx.waitForEvent("go", { eventType: "go", correlationId: ctx.runId })`;
  overlay.define("edited", `async run(_, ctx) { await ctx.step("kept", () => "old"); ${wait}; }`);
  const id = await flows.start("edited");
  await flows.reach(id, "waiting");
  overlay.remove("edited");
  await flows.get("");
  await flows.emit("go", id);
  expect((await flows.read(id)).status).toBe("queued");
  overlay.define(
    "edited",
    `async run(_, ctx) { const all = [await ctx.step("added", () => "new"), await ctx.step("kept", () => "new")]; ${wait}; return all; }`,
  );
  expect(await flows.output(id)).toEqual(["new", "old"]);
});

test("a file loads though its first worker is killed, and though it reports to a process manager", async () => {
  overlay.file(
    "workflows/unlucky.ts",
    `import { mark } from "./_probes.ts";
    if (mark("unlucky", "loaded") === 1) process.kill(process.pid, "SIGKILL");
    process.send?.("ready");
    export default { run: () => "loaded" };`,
  );
  expect(await flows.run("unlucky")).toBe("loaded");
});

test("each broken file is reported and harms no other", async () => {
  const broken = {
    syntax: ["export default {\n  run( {", "syntax.ts:2:"],
    imports: ['import "./_missing.ts";\nexport default { run() {} };', 'Could not resolve "./_missing.ts"'],
    throws: ['throw new Error("no luck");', "no luck"],
    exits: ["process.exit(3);", "exited with code 3"],
    helper: ["export const x = 1;", "start its name with _"],
    empty: ["export default {};", "give a run function"],
    typo: ['export default { run() {}, corn: "* * * * *" };', 'Unrecognized key: "corn"'],
    cron: ['export default { run() {}, cron: "61 * * * *" };', 'cron: "61 * * * *"'],
    zone: ['export default { run() {}, cron: "0 9 * * *", timezone: "Paris" };', 'timezone: "Paris"'],
    channel: ['export default { prompt: "hi" };', "slackChannel"],
    taken: ['export default { name: "agent_turn", run() {} };', "is taken"],
  };
  for (const [name, [source]] of Object.entries(broken)) overlay.file(`workflows/${name}.ts`, source);
  overlay.file("workflows/fine.ts", plain('"fine"'));
  const { errors } = await flows.get("");
  expect(Object.fromEntries(errors.map(({ name, error }) => [name, error]))).toEqual(
    Object.fromEntries(Object.entries(broken).map(([name, [, text]]) => [name, expect.stringContaining(text)])),
  );
  expect(await flows.run("fine")).toBe("fine");
  await expect(flows.start("throws")).rejects.toThrow("The workflow throws did not load: no luck");

  overlay.file("workflows/_missing.ts", "");
  expect(await flows.run("imports")).toBeNull();
  for (const name of Object.keys(broken)) overlay.remove(name);
  expect((await flows.get("")).errors).toEqual([]);
});

test("a later overlay wins, by file name or by declared name", async () => {
  base.file("workflows/same.ts", plain('"base"'));
  base.file("workflows/named.ts", plain('"base"'));
  overlay.file("workflows/same.ts", plain('"later"'));
  overlay.define("other-file", 'name: "named", run: () => "later"');
  expect([await flows.run("same"), await flows.run("named")]).toEqual(["later", "later"]);
  overlay.remove("same");
  await flows.get("");
  expect(await flows.run("same")).toBe("base");
});

test("files load as editors save them, with packages of the overlay's own", async () => {
  overlay.file("node_modules/old/index.js", 'module.exports = require("path").sep;');
  const source = `\uFEFFimport sep from "old";\r\n${plain('"é" + sep')}`;
  overlay.file("workflows/utf8.ts", source);
  overlay.file("workflows/utf16.ts", Buffer.from(source, "utf16le"));
  expect([await flows.run("utf8"), await flows.run("utf16")]).toEqual(["é/", "é/"]);
});

test("modules in folders are found under one level of categories", async () => {
  for (const folder of ["a", "group/b", "group/_c", ".d", "x/y/e", "a/inner"]) base.file(`parts/${folder}/part.ts`, "");
  const winner = overlay.file("parts/b/part.ts", "");
  expect(await findModules([base.dir, overlay.dir], { folder: "parts", entry: "part" })).toMatchObject([
    { name: "a", shadows: [] },
    { name: "b", path: winner, shadows: [`${base.dir}/parts/group/b/part.ts`] },
  ]);
});
