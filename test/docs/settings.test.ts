import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { backendName } from "../../api/backends/choose.ts";
import { kubernetesSettings } from "../../api/backends/kubernetes/settings.ts";
import { SETTING_NAMES } from "../../cli/settings/names.ts";
import { unknownSettingWarnings } from "../../cli/unknown-settings.ts";
import { declaredSettings, listSettings } from "../../scripts/docs/settings.ts";
import { sourceFiles } from "../../scripts/docs/source.ts";
import { PAGES, SOURCE, textOf } from "./pages.ts";

const files = sourceFiles();
const listed = await listSettings(files);
const declared = await declaredSettings(files);
const listedNames = listed.map(({ name }) => name);

test("no setting is read without being listed", () => {
  const read = [...SOURCE.matchAll(/\b([A-Z]+_[A-Z_]+): (?:setting\.|z\b)/g)].map(([, name]) => name);
  expect([...read, ...SETTING_NAMES].filter((name) => !listedNames.includes(name))).toEqual([]);
});

test("each listed default can be set, and is that of every part that reads it", () => {
  for (const { name, schema, isRequired } of declared) {
    const { fallback } = listed.find((setting) => setting.name === name);
    if (!isRequired) expect(schema.parse(fallback), name).toEqual(schema.parse(undefined));
  }
});

test("the chart's resources are the defaults", () => {
  const { resources, proxyResources } = parse(textOf("chart/values.yaml")).sandbox;
  const { BOBBIN_KUBERNETES_SANDBOX_RESOURCES: sandbox, BOBBIN_KUBERNETES_PROXY_RESOURCES: proxy } = kubernetesSettings;
  expect(sandbox.parse(JSON.stringify(resources))).toEqual(sandbox.parse(undefined));
  expect(proxy.parse(JSON.stringify(proxyResources))).toEqual(proxy.parse(undefined));
});

test("the default backend is as described", () => {
  const { description } = listed.find(({ name }) => name === "BOBBIN_SANDBOX");
  expect(description).toContain(`\`${backendName({}, "linux")}\` on Linux and \`${backendName({}, "darwin")}\``);
});

test.each(PAGES)("%s names only variables that exist", (page) => {
  const known = new Set([...SOURCE.match(/\bBOBBIN_\w+/g), ...listedNames]);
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
  const names = [...listedNames, ...(SOURCE + deployed).match(/\bBOBBIN_\w+/g)];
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
