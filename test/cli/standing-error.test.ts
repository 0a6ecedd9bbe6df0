import { expect, test } from "vitest";
import { standingError } from "../../protocol/api/standing-error.ts";

test.each([
  ["trust_required", "trust_gate", "Why"],
  ["blocked", "prompt_delivery", "Why"],
  ["failed", "protocol", "Why"],
  ["spawning", "trust_gate", undefined],
  ["ready_for_prompt", "trust_gate", undefined],
  ["finished", "prompt_delivery", undefined],
])("a sandbox that is %s after a %s error reports %s", (bootState, kind, shown) => {
  expect(standingError({ bootState, lastError: { kind, message: "Why" } })).toBe(shown);
});
