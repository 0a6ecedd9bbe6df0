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
import { examplesIn, PAGES, proseOf, SOURCE, textOf } from "./pages.ts";

// The examples of tools.md and workflows.md run in test/api/tools and test/api/workflows,
// deployment.md's backups in test/cli and test/docker, and CONTRIBUTING.md's test in test/playground.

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

test.each(PAGES)("%s speaks only of commands and flags that exist", (page) => {
  const program = parser();
  const exists = (line) => {
    let command = program;
    for (const word of line.split(/\s+/)) {
      const inner = command.commands.find((one) => [one.name(), ...one.aliases()].includes(word));
      if (inner) command = inner;
      else if (/^--(?!help$)[a-z-]+$/.test(word) && !command.options.some(({ long }) => long === word)) return false;
      else if (/^[a-z]+$/.test(word) && command.commands.length > 0) return false;
    }
    return true;
  };
  const lines = [...proseOf(page).matchAll(/`bobbin ([^`]+)`/g)].map(([, line]) => line);
  expect(lines.filter((line) => !exists(line))).toEqual([]);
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
  expect(named.length).toBeGreaterThan(5);
  expect(named.filter(([, route]) => !routes.includes(shapeOf(route)))).toEqual([]);
});

/** Names that belong to other programs, so Bobbin's source need not spell them out. */
const OF_OTHER_PROGRAMS = [
  "ANTHROPIC_DEFAULT_OPUS_MODEL",
  "NETWORK_POLICY_ENFORCING_MODE",
  "issues_close",
  "pg_dump",
  "request_user_input_async",
  "rule_files",
];

test.each(PAGES)("%s names only error codes, fields and variables that exist", (page) => {
  // A page may speak of a name that its own example makes up.
  const known = [SOURCE, textOf("docker-compose.yml"), ...(textOf(page).match(/```.*?```/gs) ?? [])].join("\n");
  const named = [...proseOf(page).matchAll(/`([a-z]+(?:_[a-z\d]+)+|[A-Z]+(?:_[A-Z\d]+)+)[`{=]/g)];
  const unknown = named.map(([, name]) => name).filter((name) => !known.includes(name.replace(/^bobbin_/, "")));
  expect(unknown.filter((name) => !OF_OTHER_PROGRAMS.includes(name))).toEqual([]);
});

test("the chart takes the example's values", async () => {
  const values = parse(examplesIn("docs/operating/deployment.md", "yaml").find((code) => /^api:/m.test(code)));
  expect(find(await render(values), "Deployment", "bobbin-api").spec.replicas).toBe(values.api.replicas);
});

test("the contributors' example is a test that runs", () => {
  expect(examplesIn("CONTRIBUTING.md", "js")[0]).toBe(textOf("test/playground/example.test.ts"));
});
