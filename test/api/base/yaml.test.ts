import { expect, test } from "vitest";
import { parseYaml } from "../../../api/base/yaml.ts";
import { parsePersona } from "../../../api/overlays/personas.ts";

test.each([
  ["host: *.example.com", "starts with * in quotes"],
  ["approver: @ada", "starts with @ in quotes"],
  ["```yaml\nrepos: []\n```", "remove the ``` lines"],
])("the slip in %j gets one line with a hint", (text, hint) => {
  for (const options of [{}, { schema: "failsafe" }]) {
    expect(() => parseYaml(text, options)).toThrow(hint);
    expect(() => parseYaml(text, options)).toThrow(/^[^\n]+$/);
  }
});

test("a persona's front matter gets the same hints", () => {
  expect(() => parsePersona("ops", "---\ntools: *\n---\nHello", "PERSONA.md")).toThrow(/^PERSONA.md: .*in quotes/);
});
