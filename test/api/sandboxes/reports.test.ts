import { expect, test } from "vitest";
import { splitBeforeUsage } from "../../../api/sandboxes/link/reports.ts";

const batchOf = (first_seq, ...types) => ({
  runtime_id: "rt-1",
  first_seq,
  reports: types.map((type) => type && { kind: "event", event: { type } }),
});

test("text does not wait with the usage that came in its batch, and each report keeps its number", () => {
  expect(splitBeforeUsage(batchOf(7, null, "text_delta", "text_delta", "assistant", "usage", "text_delta"))).toEqual([
    batchOf(7, null, "text_delta", "text_delta"),
    batchOf(10, "assistant", "usage", "text_delta"),
  ]);
});

test.each([[["text_delta", "assistant"]], [["assistant", "usage", "turn.done"]], [["usage", "text_delta"]]])(
  "%j takes one commit",
  (types) => {
    expect(splitBeforeUsage(batchOf(1, ...types))).toEqual([batchOf(1, ...types)]);
  },
);
