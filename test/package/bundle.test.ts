// @needs build
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";

const DIST = new URL("../../dist/", import.meta.url);

// Such an import works from source, and in the bundle has only a default export.
test("no CommonJS package is imported dynamically", () => {
  const chunks = readdirSync(DIST).filter((name) => name.endsWith(".js"));
  expect(chunks.length).toBeGreaterThan(10);
  const wrapped = chunks.filter((name) => /export default\s+require_/.test(readFileSync(new URL(name, DIST), "utf8")));
  // OpenTelemetry's own, for a detector that Bobbin does not use.
  expect(wrapped.filter((name) => !name.startsWith("getMachineId-"))).toEqual([]);
});
