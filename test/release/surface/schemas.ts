const BOUNDS = ["minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum", "multipleOf", "minLength", "maxLength"];
// The pattern comes last, since it may hold spaces.
const INPUT_LIMITS = [...BOUNDS, "minItems", "maxItems", "format", "pattern"];

export const literal = (value) => (typeof value === "string" ? `=${value}` : value);

export function oneOf(shapes) {
  const distinct = [...new Map(shapes.flat().map((shape) => [JSON.stringify(shape), shape])).values()];
  return distinct.length === 1 ? distinct[0] : distinct;
}

/** A JSON Schema as a shape; see compare.ts. `root` is the document that its references point into. */
export function shapeOfSchema(schema, { isInput, root = schema }) {
  const inner = (part) => shapeOfSchema(part, { isInput, root });
  if (schema === false) return "never";
  if (schema.$ref) {
    const [, ...path] = schema.$ref.split("/");
    return inner(path.reduce((part, key) => part[key], root));
  }
  if ("const" in schema) return literal(schema.const);
  if (schema.enum) return oneOf(schema.enum.map(literal));
  if (!schema.type && (schema.oneOf ?? schema.anyOf)) return oneOf((schema.oneOf ?? schema.anyOf).map(inner));
  // A nullable reference is written as the reference and, beside it, the types.
  if (schema.allOf) {
    const parts = schema.allOf.flatMap(inner);
    return oneOf([
      Object.assign({}, ...parts.filter((part) => typeof part === "object")),
      ...parts.filter((part) => part === null),
    ]);
  }

  const given = (isInput ? INPUT_LIMITS : ["format"]).filter((name) => name in schema);
  const limits = given.map((name) => ` ${name}=${schema[name]}`).join("");
  const ofType = (type) => {
    if (type === "null") return null;
    if (type === "array") return { [`[]${limits}`]: inner(schema.items ?? {}) };
    if (type !== "object") return type + limits;
    const fields = Object.entries(schema.properties ?? {}).flatMap(([name, field]) => [
      [schema.required?.includes(name) ? name : `${name}?`, inner(field)],
      ...(isInput && field.default !== undefined ? [[`${name}=`, field.default]] : []),
    ]);
    const rest = schema.additionalProperties;
    return Object.fromEntries(rest === undefined ? fields : [...fields, ["*", inner(rest === true ? {} : rest)]]);
  };
  return oneOf([schema.type ?? "any"].flat().map(ofType));
}
