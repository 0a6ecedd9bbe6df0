import fc from "fast-check";
import { expect, test } from "vitest";
import { Journal } from "../../../api/workflows/replay/journal.ts";
import { WORKFLOW_LIMITS } from "../../../protocol/api/workflows.ts";

const stored = (fields) => ({
  name: "a",
  kind: "step",
  status: "completed",
  value: "1",
  attempts: 1,
  position: 1,
  ...fields,
});

test("no two steps get one name", () => {
  const names = fc.array(fc.constantFrom("a", "a#2", "a#3", "a#2#2", "b"), { maxLength: 20 });
  fc.assert(
    fc.property(names, (given) => {
      const journal = new Journal([]);
      return new Set(given.map((name) => journal.take(name, "step").name)).size === given.length;
    }),
    { seed: 7 },
  );
});

test("a name that was recorded as another kind is refused", () => {
  expect(() => new Journal([stored()]).take("a", "sleep")).toThrow('"a" was recorded as step and is now sleep');
});

test("past a run's limits, recorded steps still replay and a new one is refused", () => {
  const heavy = new Journal([stored({ value: "x".repeat(WORKFLOW_LIMITS.checkpointBytesPerRun + 1) })]);
  expect(heavy.take("a", "step").stored).toBeDefined();
  expect(() => heavy.take("b", "step")).toThrow("over its limit");

  const long = new Journal([]);
  for (let count = 0; count < WORKFLOW_LIMITS.checkpointsPerRun; count++) long.take("a", "step");
  expect(() => long.take("a", "step")).toThrow("over its limit");
});
