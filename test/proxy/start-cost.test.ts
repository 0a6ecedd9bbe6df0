// @needs build
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { opening } from "../../protocol/api/pull-requests.ts";
import { openingOf } from "../../proxy/readers/pull-requests.ts";

test.each(["proxy.js", "sandbox/runner.js"])("%s, which a new thread waits for, loads no schema library", (name) => {
  const program = readFileSync(new URL(`../../dist/${name}`, import.meta.url), "utf8");
  const packages = new Set(program.match(/(?<=node_modules\/)[\w-]+/g));
  expect(packages).toContain("ws");
  expect(packages).not.toContain("zod");
});

test("the proxy tells of exactly the openings that the API's schema takes", () => {
  const nearLimits = [198, 199, 398, 399].map((length) => `a/${"b".repeat(length)}`);
  const value = fc.oneof(fc.constantFrom(undefined, null, 7, {}, "acme/app", ...nearLimits), fc.string());
  const given = fc.oneof(fc.record({ repo: value, head: value }), fc.record({ repository_id: value, head: value }));
  fc.assert(
    fc.property(given, (one) => {
      const { data } = opening.safeParse(one);
      expect(openingOf(one)).toEqual(data ? [data] : []);
    }),
    { seed: 1, numRuns: 1000 },
  );
});
