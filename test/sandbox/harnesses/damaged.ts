import fc from "fast-check";

/** The value, with some of what is in it replaced by any JSON at all. */
export function damaged(value) {
  const inside = Object.entries(typeof value === "object" ? (value ?? {}) : {}).map(([key, part]) => [
    key,
    fc.oneof({ arbitrary: damaged(part), weight: 6 }, fc.jsonValue({ maxDepth: 1 })),
  ]);
  if (Array.isArray(value)) return fc.tuple(...inside.map(([, part]) => part));
  return inside.length > 0 ? fc.record(Object.fromEntries(inside)) : fc.constant(value);
}
