import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { backendName } from "../../api/backends/choose.ts";
import { SETTING_NAMES } from "../../cli/settings/names.ts";
import { unknownSettingWarnings } from "../../cli/unknown-settings.ts";
import { PAGES, rowsUnder, SOURCE, textOf } from "./pages.ts";

const modules = import.meta.glob("../../{api,cli,githubbot,slackbot}/**/settings.ts", { eager: true });
const schemas = Object.values(modules)
  .flatMap(Object.entries)
  .flatMap(([name, shape]) =>
    /^[a-z\d]+Settings$/.test(name) && typeof shape === "object" ? Object.entries(shape) : [],
  );
/** Settings that are declared beside their one use, with the default if that line gives one. */
const inline = [...SOURCE.matchAll(/\b([A-Z]+_[A-Z_]+): (?:setting\.|z\b)(?:.*\.default\("(.*?)"\))?/g)]
  .map(([, name, fallback]) => [name, fallback])
  .filter(([name]) => !schemas.some(([other]) => other === name));
const inCompose = [...textOf("docker-compose.yml").matchAll(/\$\{([A-Z_]+):-(.*?)}/g)]
  .map(([, name, fallback]) => [name, fallback])
  .filter(([name]) => ![...schemas, ...inline].some(([other]) => other === name));

const listed = rowsUnder("setting", textOf("docs/reference/settings.md")).flatMap(([names, fallback]) =>
  names.match(/\w+/g).map((name) => [name, fallback]),
);
const statedFor = (name) => new Map(listed).get(name);
/** A default that is a value is the whole cell, as code. Any other is described in words. */
const literalFor = (name) => /^`([^`]+)`$/.exec(statedFor(name))?.[1];

test("the page lists each setting that is read, once, and no other", () => {
  const read = new Set([...schemas, ...inline, ...inCompose].map(([name]) => name));
  expect(listed.map(([name]) => name).sort()).toEqual([...read].sort());
});

test("each default is the schema's", () => {
  const chart = parse(textOf("chart/values.yaml"));
  for (const [name, schema] of schemas) {
    const chartValue = /^the chart's `sandbox\.(\w+)`$/.exec(statedFor(name))?.[1];
    const stated = chartValue ? JSON.stringify(chart.sandbox[chartValue]) : literalFor(name);
    const { success, data } = schema.safeParse(undefined);
    if (!success) expect(statedFor(name), name).toMatch(name === "BOBBIN_SANDBOX_IMAGE" ? /built/ : /^required$/);
    else if (stated) expect(schema.parse(stated), name).toEqual(data);
    else expect([undefined, [], new Map()], name).toContainEqual(data);
  }
});

test("so are those that are declared elsewhere", () => {
  for (const [name, fallback] of [...inline, ...inCompose]) expect(literalFor(name), name).toBe(fallback);
  const [onLinux, elsewhere] = [backendName({}, "linux"), backendName({}, "darwin")];
  expect(statedFor("BOBBIN_SANDBOX")).toBe(`\`${onLinux}\` on Linux, else \`${elsewhere}\``);
});

test.each(PAGES)("%s names only variables that exist", (page) => {
  const known = new Set([...SOURCE.match(/\bBOBBIN_\w+/g), ...inCompose.map(([name]) => name)]);
  const named = textOf(page).match(/\bBOBBIN_\w+\b(?!\*)/g) ?? [];
  expect(named.filter((name) => !known.has(name))).toEqual([]);
});

test.each([
  ["BOBBIN_WARM_POOL_SZIE", "BOBBIN_WARM_POOL_SIZE"],
  ["BOBBIN_OVERLAY_DIR", "BOBBIN_OVERLAY_DIRS"],
  ["BOBBIN_PORT", "BOBBIN_API_PORT"],
  ["BOBBIN_HSOT", "BOBBIN_HOST"],
  ["BOBBIN_USER_BUDGET_USD", "BOBBIN_BUDGET_USER_USD"],
  ["BOBBIN_SLACK_ALLOW_USERS", "BOBBIN_SLACK_ALLOWED_USERS"],
])("%s is warned of, with %s", (name, nearest) => {
  expect(unknownSettingWarnings(SETTING_NAMES, { [name]: "8000" })).toEqual([
    `${name} is not a setting, and is ignored. The nearest is ${nearest}.`,
  ]);
});

test("no name that is listed, or that Bobbin, its Compose file, its chart or Kubernetes sets, is warned of", () => {
  const templates = readdirSync("chart/templates").map((name) => `chart/templates/${name}`);
  const deployed = ["Dockerfile", "docker-compose.yml", ...templates].map(textOf).join();
  // These are stored for a channel, or are no variables at all.
  const others = [
    "BOBBIN_PERSONA",
    "BOBBIN_REPO",
    "BOBBIN_ENVIRONMENT",
    "BOBBIN_CHANNEL_SETUP",
    "BOBBIN_GITHUB_APP_CREDENTIAL",
    "BOBBIN_MCP_TOKEN_",
    "BOBBIN_OAUTH_CLIENT_CREDENTIAL_",
    "BOBBIN_TOKEN",
    "BOBBIN_TOOL",
  ];
  const names = [...listed.map(([name]) => name), ...(SOURCE + deployed).match(/\bBOBBIN_\w+/g)];
  const env = {
    ...Object.fromEntries(names.filter((name) => !others.includes(name)).map((name) => [name, "1"])),
    BOBBIN_LEFT_EMPTY: "",
    BOBBIN_SERVICE_HOST: "10.0.0.1",
    BOBBIN_API_SERVICE_PORT: "8000",
    BOBBIN_API_SERVICE_PORT_HTTP: "8000",
    BOBBIN_POSTGRES_PORT: "tcp://10.0.0.1:5432",
    BOBBIN_PORT_80_TCP: "tcp://10.0.0.1:80",
    BOBBIN_API_PORT_8000_TCP_ADDR: "10.0.0.1",
  };
  expect(unknownSettingWarnings(SETTING_NAMES, env)).toEqual([]);
});
