import { readdirSync } from "node:fs";
import { resolve } from "node:path";
import { z } from "zod";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { listSettings } from "../../../scripts/docs/settings.ts";
import { sourceFiles } from "../../../scripts/docs/source.ts";
import { textOf } from "../../docs/pages.ts";
import { shapeOfSchema } from "./schemas.ts";

/** Names and defaults are those that the manual lists. Ranges come from the schemas. */
export async function readSettings() {
  const schemas = await settingSchemas();
  const listed = (await listSettings(sourceFiles())).map(({ name, isRequired, fallback }) => {
    const value = schemas.has(name) ? accepted(schemas.get(name)) : "any";
    return [name, { takes: { [isRequired ? "value" : "value?"]: value, ...(fallback && { "value=": fallback }) } }];
  });
  const chart = shapeOfSchema(JSON.parse(textOf("chart/values.schema.json")), { isInput: true });
  return { ...Object.fromEntries(listed), "the chart's values": { takes: chart } };
}

async function settingSchemas() {
  const files = ["api", "cli", "slackbot"]
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => resolve(folder, name)))
    .filter((path) => path.endsWith("/settings.ts"));
  const exported = (await Promise.all(files.map((path) => import(path)))).flatMap(Object.entries);
  return new Map(exported.flatMap(([name, shape]) => (name.endsWith("Settings") ? Object.entries(shape) : [])));
}

/** Every setting is text, so the choices and ranges are those of what it is read as, unless that is a list or a map. */
function accepted(schema) {
  const json = z.toJSONSchema(schema, { io: "output", unrepresentable: "any" });
  return [undefined, "array", "object"].includes(json.type) ? "any" : shapeOfSchema(json, { isInput: true });
}

/** Sizes in bytes are checked in code, so `/openapi.json` does not show them. */
export function readLimits() {
  return Object.fromEntries(Object.entries(LIMITS).map(([name, most]) => [name, { takes: `number maximum=${most}` }]));
}
