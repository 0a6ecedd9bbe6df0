import fc from "fast-check";
import { expect, test } from "vitest";
import { Backlog } from "../../../api/conversations/events/backlog.ts";

const event = (id, data = "{}") => ({ id, kind: "harness_event", execution_id: null, data });

test("a reader gets every event once, whichever replica commits it and however late the signals come", () => {
  const step = fc.oneof(
    fc.record({ commit: fc.constantFrom("here", "elsewhere"), count: fc.integer({ min: 1, max: 3 }) }),
    fc.record({ signal: fc.nat() }),
    fc.constant({}),
  );
  fc.assert(
    fc.property(fc.array(step, { maxLength: 40, size: "max" }), (steps) => {
      const [backlog, table, signals, seen] = [new Backlog(), [], [], []];
      const read = () => seen.push(...(backlog.take(seen.length) ?? table.slice(seen.length)));
      for (const { commit, count, signal } of steps) {
        if (commit) {
          const events = Array.from({ length: count }, (_, index) => event(table.length + 1 + index));
          table.push(...events);
          signals.push(commit === "here" ? events : undefined);
        } else if (signal === undefined) read();
        else if (signals.length > 0) backlog.add(...signals.splice(signal % signals.length, 1));
      }
      for (const signal of signals) backlog.add(signal);
      read();
      expect(seen).toEqual(table);
    }),
    { seed: 1, numRuns: 500 },
  );
});

test("it holds a bounded amount for a reader that has stopped", () => {
  const backlog = new Backlog();
  backlog.take(0);
  backlog.add([event(1, "x".repeat(1_000_000))]);
  expect(backlog.take(0)).toBeUndefined();
  for (let id = 2; id < 5000; id++) backlog.add([event(id)]);
  expect(backlog.take(1)).toBeUndefined();
});
