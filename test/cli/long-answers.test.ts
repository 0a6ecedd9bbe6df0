import { expect, test } from "vitest";
import { TurnPrinter } from "../../cli/ask/turn-printer.ts";

const said = (text) => ({ type: "assistant", message: { content: [{ type: "text", text }] } });
const CUT = { type: "system", subtype: "retry", message: "Output limit.", is_cut_off: true };
const PLAN_RESULT = { type: "tool", content: [{ tool_use_id: "1", content: "", is_error: false }] };

test.each([
  [[said("In mid-wo"), CUT, said("rd.")], "In mid-word.", "In mid-word.\n"],
  [[said("In mid-wo"), CUT], "In mid-wo\n\n(Cut off.)", "In mid-wo\n\n(Cut off.)\n"],
  [[said("Analysis."), PLAN_RESULT, said("See above.")], "Analysis.\n\nSee above.", "Analysis.\nSee above.\n"],
])("an answer in several pieces is printed once, and whole (%#)", (events, result_text, expected) => {
  let printed = "";
  const printer = new TurnPrinter({ answer: (text) => (printed += text), notice() {}, step() {} }, "");
  for (const data of events) printer.print({ event: "harness_event", data });
  printer.print({ event: "execution_state", data: { status: "completed", attempt: 1, result_text } });
  expect(printed).toBe(expected);
});
