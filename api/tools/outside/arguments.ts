import { ApiError } from "../../../lib/errors.ts";
import { isObject } from "../../../lib/objects.ts";

const SHOWN_SCHEMA_CHARACTERS = 2000;

const FITS = new Map<unknown, (value: unknown) => boolean>([
  ["string", (value) => typeof value === "string"],
  ["number", (value) => typeof value === "number"],
  ["integer", Number.isInteger],
  ["boolean", (value) => typeof value === "boolean"],
  ["array", Array.isArray],
  ["object", isObject],
  ["null", (value) => value === null],
]);

/**
 * Catches the plain mistakes before anybody is asked to approve a call. The server checks the rest: a full validator
 * would run the server's regular expressions in the API.
 */
export function checkArguments(label: string, schema: Record<string, unknown>, args: unknown): Record<string, unknown> {
  const problems = isObject(args) ? problemsOf(schema, args) : ["they must be an object"];
  if (isObject(args) && problems.length === 0) return args;
  const shown = JSON.stringify(schema);
  const help = shown.length <= SHOWN_SCHEMA_CHARACTERS ? ` It takes: ${shown}` : "";
  const message = `Wrong arguments for ${label}: ${problems.slice(0, 5).join("; ")}.${help}`;
  throw new ApiError(422, "INVALID_ARGUMENTS", message);
}

function problemsOf(schema: Record<string, unknown>, args: Record<string, unknown>): string[] {
  const properties = new Map(Object.entries(isObject(schema.properties) ? schema.properties : {}));
  const isClosed = schema.additionalProperties === false && !schema.patternProperties;
  const absent = (Array.isArray(schema.required) ? schema.required : []).filter((name) => {
    const property = properties.get(name);
    // Some servers list as required what they have a default for.
    return typeof name === "string" && !Object.hasOwn(args, name) && !(isObject(property) && "default" in property);
  });
  const wrong = Object.entries(args).flatMap(([name, value]) => {
    const property = properties.get(name);
    if (property === undefined) return isClosed ? `${name}: is not one of its arguments` : [];
    if (!isObject(property) || value === null) return [];
    const types = [property.type].flat();
    return types.some((type) => FITS.get(type)?.(value) ?? true)
      ? []
      : `${name}: must be of type ${types.join(" or ")}`;
  });
  return [...absent.map((name) => `${name}: is required`), ...wrong];
}
