import fc from "fast-check";
import { expect, test } from "vitest";
import { opening } from "../../protocol/api/pull-requests.ts";
import { openingOf } from "../../proxy/readers/pull-requests.ts";
import { packagesBundledIn } from "../support/bundled.ts";

test.each(["proxy/main.ts", "sandbox/runner/main.ts"])(
  "%s, which a new thread waits for, has no schema library",
  async (entry) => {
    const packages = await packagesBundledIn(entry);
    expect(packages).toContain("ws");
    expect(packages).not.toContain("zod");
  },
);

test.each(["sandbox/call/main.ts", "sandbox/tool-host/main.ts"])(
  "%s has no library, so that it starts fast",
  async (entry) => {
    expect(await packagesBundledIn(entry)).toEqual([]);
  },
);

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
