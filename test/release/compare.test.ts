import { expect, test } from "vitest";
import { breaksIn } from "./surface/compare.ts";

const breaks = (way, was, now) => breaksIn({ it: { [way]: { a: was } } }, { it: { [way]: { a: now } } });
const call = (parameters, result = "any") => ({ "()": parameters, "=>": result });

test.each([
  ["takes", {}, { b: "string" }, "a.b is now required"],
  ["takes", { "b?": "string" }, { b: "string" }, "a.b is now required"],
  ["takes", { "b?": "string" }, {}, "a.b is gone"],
  ["takes", {}, { "*": "never" }, "a.* is now refused"],
  ["takes", { "b?": "number", "b=": 1 }, { "b?": "number", "b=": 2 }, "a.b no longer defaults to 1"],
  ["takes", ["=x", "=y"], "=x", 'a no longer takes "y"'],
  ["takes", "string", ["=x", "=y"], "a no longer takes string"],
  ["takes", ["string", null], "string", "a no longer takes null"],
  ["takes", "any", "string", "a no longer takes any"],
  ["takes", "number", "integer", "a was number, and is now integer"],
  ["takes", "number minimum=0", "number minimum=1", "a was number minimum=0, and is now number minimum=1"],
  ["takes", "string", "string pattern=a b", "a was string, and is now string pattern=a b"],
  ["takes", { "[] maxItems=9": "any" }, { "[] maxItems=8": "any" }, "a was [] maxItems=9, and is now [] maxItems=8"],
  ["takes", call({ 1: { b: "string" } }), call({ 1: {} }), "a().1.b is gone"],
  ["gives", { "[]": { b: "string" } }, { "[]": {} }, "a[].b is gone"],
  ["gives", { b: "string" }, { "b?": "string" }, "a.b may now be absent"],
  ["gives", "string", ["string", null], "a may now be null"],
  ["gives", [{ type: "=x" }, { type: "=y" }], { type: "=x" }, 'a.type no longer gives "y"'],
  ["gives", call({}), call({ 1: "string" }), "a().1 is now required"],
])("what %s %j may not become %j", (way, was, now, message) => {
  expect(breaks(way, was, now)).toEqual([`it: ${message}`]);
});

test.each([
  ["takes", { b: "string" }, { "b?": ["string", null], "c?": "number" }],
  ["takes", { "*": "never" }, {}],
  ["takes", ["=x", "=y"], "string"],
  ["takes", "integer minimum=1 maximum=9", "number maximum=10"],
  ["gives", { "b?": ["string", null] }, { b: "string", c: "number" }],
  ["gives", "=x", ["=x", "=y"]],
  ["gives", { type: "=x" }, [{ type: "=x" }, { type: "=y", b: "string" }]],
  ["gives", call({ 1: "string" }), call({ "1?": "string", "2?": "number" })],
])("what %s %j may become %j", (way, was, now) => {
  expect(breaks(way, was, now)).toEqual([]);
});

test("an entry may be added but not removed", () => {
  expect(breaksIn({ old: { gives: "any" } }, { new: { gives: "any" } })).toEqual(["old is gone"]);
});
