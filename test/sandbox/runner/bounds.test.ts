import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { harnessEvent } from "../../../protocol/api/harness-events.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { boundEvent } from "../../../sandbox/runner/turns/bound-event.ts";
import { safeFileName } from "../../../sandbox/runner/workspace/file-names.ts";

const unit = fc.oneof(
  fc.constantFrom("\0", "\ud800", "\udc00", "\x01", '"', "/", ".", "😀"),
  fc.string({ maxLength: 2 }),
);
const awkward = fc.string({ unit, maxLength: 8 });
const text = fc.oneof(
  { weight: 5, arbitrary: awkward },
  awkward.map((piece) => piece.repeat(200_000)),
);
const json = fc.oneof(fc.jsonValue(), fc.dictionary(awkward, text, { maxKeys: 2 }));
const call = (input, title = "") => ({ type: "tool_use", id: "id", name: "Write", kind: "edit", input, title });
const event = fc.oneof(
  text.map((text) => ({ type: "text_delta", text })),
  text.map((result) => ({ type: "turn.done", result, agent_thread_id: result, is_error: false })),
  text.map((content) => ({ type: "tool", content: [{ tool_use_id: "id", content, is_error: false }] })),
  fc.tuple(json, text).map((fields) => ({ type: "assistant", message: { content: [call(...fields)] } })),
  json.map((raw) => ({ type: "unknown", raw })),
);
const size = (value) => Buffer.byteLength(JSON.stringify(value));

describe("a bounded event", () => {
  test("is valid, storable and within the limit", () => {
    const property = fc.property(event, (given) => {
      const bounded = boundEvent(given);
      expect(harnessEvent.parse(bounded).type).toBe(given.type);
      expect(size(bounded)).toBeLessThanOrEqual(LIMITS.eventBytes);
      expect(/\\u(0000|d[89a-f])/.test(JSON.stringify(bounded).replaceAll("\\\\", ""))).toBe(false);
    });
    fc.assert(property, { seed: 1, numRuns: 60 });
  });

  test("is unchanged if it was already fine", () => {
    const property = fc.property(fc.string({ unit: "grapheme" }), (text) => {
      const given = { type: "assistant", message: { content: [{ type: "text", text }, call({ text }, text)] } };
      expect(boundEvent(given)).toEqual(given);
    });
    fc.assert(property, { seed: 1 });
  });

  test("keeps the short fields of a large input", () => {
    const content = [call({ content: "x".repeat(1_000_000), file_path: "a.txt" })];
    const [{ input }] = boundEvent({ type: "assistant", message: { content } }).message.content;
    expect(input.file_path).toBe("a.txt");
    expect(size(input)).toBeLessThanOrEqual(LIMITS.toolTextBytes);
  });

  test.each([
    ["long lists", { type: "file_change", changes: Array(80_000).fill({ path: "some/file", kind: "add" }) }],
    ["many keys", { type: "unknown", raw: { ...Array(20_000).fill(1) } }],
    ["deep nesting", { type: "unknown", raw: JSON.parse(`${"[".repeat(20_000)}${"]".repeat(20_000)}`) }],
  ])("copes with %s", (_, given) => {
    const limit = given.type === "unknown" ? LIMITS.toolTextBytes : LIMITS.eventBytes;
    expect(size(harnessEvent.parse(boundEvent(given)))).toBeLessThanOrEqual(limit);
  });
});

test("a safe file name is one short, visible segment", () => {
  const name = fc.oneof(awkward, fc.string({ unit: "grapheme", maxLength: 300, size: "max" }));
  const property = fc.property(name, (given) => {
    expect(safeFileName(given)).toMatch(/^[\p{L}\p{M}\p{N}][\p{L}\p{M}\p{N}._-]*$/u);
    expect(Buffer.byteLength(safeFileName(given))).toBeLessThan(200);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
  expect(safeFileName(`報告 ${"x".repeat(300)}.pdf`)).toMatch(/^報告_x+\.pdf$/);
});
