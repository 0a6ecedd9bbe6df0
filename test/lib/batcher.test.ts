import fc from "fast-check";
import { expect, test } from "vitest";
import { Batcher } from "../../lib/batcher.ts";

const total = (sizes) => sizes.reduce((sum, size) => sum + size, 0);

test("every item is written once, in order and within the limits, and learns how its own batch went", async () => {
  const property = fc.asyncProperty(fc.array(fc.nat(15), { maxLength: 30, size: "max" }), async (sizes) => {
    const batches = [];
    const write = async (batch) => {
      batches.push(batch);
      if (batch.includes(0)) throw new Error("refused");
    };
    const batcher = new Batcher({ maxItems: 3, maxSize: 10, sizeOf: (size) => size, write });
    const outcomes = Promise.allSettled(sizes.map((size) => batcher.add(size)));
    await batcher.idle();

    expect(batches.flat()).toEqual(sizes);
    expect(batches.filter((batch) => batch.length > 3 || (batch.length > 1 && total(batch) > 10))).toEqual([]);
    const expected = batches.flatMap((batch) => batch.map(() => (batch.includes(0) ? "rejected" : "fulfilled")));
    expect((await outcomes).map(({ status }) => status)).toEqual(expected);
  });
  await fc.assert(property, { seed: 1 });
});

test("items that come while it gathers share one write, and the batch before does not wait for them", async () => {
  const batches = [];
  const write = async (batch) => batches.push(batch.join(""));
  const batcher = new Batcher({ maxItems: 9, maxSize: 9, sizeOf: () => 1, write, gatherMs: () => 1 });
  await batcher.add("a");
  const later = [batcher.add("b"), batcher.add("c")];
  expect(batches).toEqual(["a"]);
  await Promise.all(later);
  expect(batches).toEqual(["a", "bc"]);
});
