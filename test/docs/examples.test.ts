import { execFileSync } from "node:child_process";
import { Command } from "commander";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { ACCESS } from "../../api/base/auth/access.ts";
import { apiSettings } from "../../api/base/settings.ts";
import { budgetSettings } from "../../api/conversations/budgets/settings.ts";
import { loadEgressFiles } from "../../api/egress/egress-file.ts";
import { egressSettings } from "../../api/egress/settings.ts";
import { parsePersona } from "../../api/overlays/personas.ts";
import { oidcSettings } from "../../api/people/settings.ts";
import { parseEnvFile } from "../../cli/env-file.ts";
import { readSettings } from "../../lib/settings.ts";
import { executeRequest } from "../../protocol/api/conversations.ts";
import { eventRequest } from "../../protocol/api/workflows.ts";
import { find, render } from "../api/backends/kubernetes/helm.ts";
import { createOverlay } from "../api/workflows/support.ts";
import { examplesIn, PAGES, SOURCE, textOf } from "./pages.ts";

// The examples of tools.md and workflows.md run in test/api/tools and test/api/workflows,
// and deployment.md's backups in test/cli and test/docker.

const examples = (language) => PAGES.flatMap((page) => examplesIn(page, language).map((code) => [page, code]));
const matches = (blocks, pattern) =>
  blocks.flatMap(([page, text]) => [...text.matchAll(pattern)].map(([, ...found]) => [page, ...found]));
const pages = PAGES.map((page) => [page, textOf(page)]);

const commands = Object.values(import.meta.glob("../../cli/commands/*.ts", { eager: true }));

/** The real parser, with actions that do nothing. */
function parser() {
  const program = new Command("bobbin").exitOverride().configureOutput({ writeErr() {} });
  for (const { register } of commands) register(program);
  const disarm = (command) =>
    command.commands.length > 0 ? command.commands.forEach(disarm) : command.action(() => {});
  disarm(program);
  return program;
}

const WORD = /'[^']*'|"[^"]*"|[^\s'"#<>|)]+/g;
const COMMAND_LINE = new RegExp(`(?:^ *|\\$\\(|(?:\\||--|exec api|=\\S+) )bobbin((?: +(?:${WORD.source}))+)`, "gm");

test.each(matches(examples("sh"), COMMAND_LINE))("%s: bobbin%s is understood", (_page, line) => {
  const words = line.match(WORD).map((word) => word.replace(/^(['"])(.*)\1$/, "$2"));
  expect(() => parser().parse(words, { from: "user" })).not.toThrow();
});

test("every shell example is well formed", () => {
  const script = examples("sh").map(([, code]) => code);
  expect(() => execFileSync("bash", ["-n"], { input: script.join("\n") })).not.toThrow();
});

const BODIES = { "/agent/execute": executeRequest, "/workflows/events": eventRequest };

test.each(matches(examples("sh"), /localhost:8000(\S+)[^']*-d '([^']*)'/g))(
  "%s: the body for %s is valid",
  (_page, path, body) => {
    expect(BODIES[path].parse(JSON.parse(body))).toMatchObject(JSON.parse(body));
  },
);

const settingLines = examples("sh").filter(([, code]) => /^( *(#.*|BOBBIN_\w+=("[^"]*"|\S+))\n)+$/.test(code));

test.each(settingLines)("%s: the settings are read (%#)", (_page, code) => {
  const given = parseEnvFile(Buffer.from(code), expect.unreachable);
  const read = readSettings({ ...apiSettings, ...egressSettings, ...budgetSettings, ...oidcSettings }, given);
  expect(Object.keys(read)).toEqual(expect.arrayContaining(Object.keys(given)));
});

const overlay = createOverlay();

test.each(examples("yaml").filter(([, code]) => /^(secrets|rules):/m.test(code)))(
  "%s: egress.yaml loads (%#)",
  async (_page, code) => {
    overlay.file("egress.yaml", code);
    const { declarations, warnings } = await loadEgressFiles([overlay.dir]);
    expect(warnings).toEqual([]);
    expect(declarations).toHaveLength(parse(code).secrets?.length ?? 0);
  },
);

test("the persona loads", () => {
  const persona = parsePersona("reviewer", examplesIn("docs/configuring/tools.md", "markdown")[0], "AGENTS.md");
  expect(persona).toMatchObject({ harness: "codex", tools: ["linear"], prompt: expect.stringMatching(/^Review/) });
});

test("every route that a page names exists", () => {
  const shapeOf = (route) => route.replace(/{\w+}/g, "{}");
  const routes = Object.keys(ACCESS).map(shapeOf);
  const named = matches(pages, /`((?:GET|POST|PUT|DELETE) \/[\w{}/.-]+)`/g);
  expect(named.length).toBeGreaterThan(30);
  expect(named.filter(([, route]) => !routes.includes(shapeOf(route)))).toEqual([]);
});

test("every error code, field and metric that a table names exists", () => {
  const codes = matches(pages, /^\| [\d, ]+\|(.*)/gm).flatMap(([page, row]) => matches([[page, row]], /`([A-Z_]+)`/g));
  const words = matches(matches(pages, /^(\|.*)/gm), /`([a-z]+(?:_[a-z\d]+)+)[`{]/g);
  expect(codes.length).toBeGreaterThan(30);
  expect([...codes, ...words].filter(([, name]) => !SOURCE.includes(name.replace(/^bobbin_/, "")))).toEqual([]);
});

test("the chart takes the example's values", async () => {
  const values = parse(examplesIn("docs/operating/deployment.md", "yaml").find((code) => /^api:/m.test(code)));
  expect(find(await render(values), "Deployment", "bobbin-api").spec.replicas).toBe(values.api.replicas);
});
