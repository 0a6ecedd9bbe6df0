import { isObject } from "../../../lib/objects.ts";

const MAX_DEPTH = 12;
const TYPES = new Set<unknown>(["string", "number", "integer", "boolean", "array", "object", "null"]);
const PROPERTY_NAME = /^[\w.-]{1,64}$/;

type Check = (value: unknown, isSchema: (inner: unknown) => boolean) => boolean;

const isText: Check = (value) => typeof value === "string";
const isNumber: Check = (value) => typeof value === "number";
const isCount: Check = (value) => Number.isInteger(value) && Number(value) >= 0;
const isFlag: Check = (value) => typeof value === "boolean";
const isOne: Check = (value, isSchema) => isSchema(value);
const isSome: Check = (value, isSchema) => Array.isArray(value) && value.length > 0 && value.every(isSchema);
const isNamed: Check = (value, isSchema) =>
  isObject(value) && Object.entries(value).every(([name, inner]) => PROPERTY_NAME.test(name) && isSchema(inner));
const isSet = (value: unknown, isItem: (item: unknown) => boolean): boolean =>
  Array.isArray(value) && value.every(isItem) && new Set(value).size === value.length;
const each = (names: string, check: Check): [string, Check][] => names.split(" ").map((name) => [name, check]);

const KEYWORDS = new Map<string, Check>([
  ...each("title description format contentEncoding contentMediaType $comment", isText),
  ...each("minimum maximum exclusiveMinimum exclusiveMaximum multipleOf", isNumber),
  ...each("minLength maxLength minItems maxItems minProperties maxProperties", isCount),
  ...each("uniqueItems deprecated readOnly writeOnly nullable", isFlag),
  ...each("default const", () => true),
  ...each("items propertyNames not", isOne),
  ...each("anyOf oneOf allOf prefixItems", isSome),
  ...each("properties $defs definitions", isNamed),
  ["additionalProperties", (value, isSchema) => typeof value === "boolean" || isSchema(value)],
  ["type", (value) => isSet([value].flat(), (type) => TYPES.has(type))],
  ["required", (value) => isSet(value, (name) => typeof name === "string")],
  ["enum", (value) => Array.isArray(value) && value.length > 0],
  ["examples", Array.isArray],
  ["pattern", (value) => typeof value === "string" && isPlainPattern(value)],
]);

/**
 * Whether every model's API takes this as a tool's input. One that refuses a schema refuses the whole request, which
 * would fail every turn, so anything unusual counts against it.
 */
export function isPlainSchema(root: Record<string, unknown>): boolean {
  const isDefined = (ref: string): boolean => {
    const [, section = "", name = ""] = /^#\/(\$defs|definitions)\/([\w.-]+)$/.exec(ref) ?? [];
    return isObject(root[section]) && Object.hasOwn(root[section], name);
  };
  const isPlain = (schema: unknown, depth: number): boolean => {
    if (!isObject(schema) || depth > MAX_DEPTH) return false;
    if ([schema.type].flat().includes("array") && !schema.items) return false;
    return Object.entries(schema).every(([keyword, value]) => {
      if (keyword === "$ref") return typeof value === "string" && isDefined(value);
      return keyword.startsWith("x-") || KEYWORDS.get(keyword)?.(value, (inner) => isPlain(inner, depth + 1));
    });
  };
  return !["anyOf", "oneOf", "allOf", "not", "enum", "$ref"].some((keyword) => keyword in root) && isPlain(root, 0);
}

/** It is compiled here and never run. Not every API's engine knows Unicode classes or look-arounds. */
function isPlainPattern(pattern: string): boolean {
  try {
    return !/\\[pP]\{|\(\?</.test(new RegExp(pattern).source);
  } catch {
    return false;
  }
}
