import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { IDS } from "../../playground/slack/index.ts";
import { question, questionText } from "../../protocol/api/questions.ts";
import { choiceOf, renderNotice } from "../../slackbot/render/notice.ts";
import { keyOf, startWorld } from "./support.ts";

const world = await startWorld();
const { api, slack } = world;
afterAll(() => world.close());

async function hang() {
  const thread = await slack.mention("@hang");
  return { thread, turn: await world.turn(thread) };
}

test("a warning and a question stay in the thread, and the first press starts the next turn", async () => {
  const { thread, turn } = await hang();
  turn.emit(
    { type: "system", subtype: "notice", kind: "agent_message", message: "This drops a table <!channel>" },
    { type: "system", subtype: "notice", kind: "question", message: "Which yarn?", options: ["Wool", "Silk"] },
  );
  turn.done({ result: "" });
  expect(await world.settled(thread)).toEqual([
    expect.stringContaining("This drops a table"),
    expect.stringMatching(/Which yarn\?.*Wool.*Silk/s),
  ]);
  const [warning, asked] = world.replies(thread);
  expect(warning.pings).toEqual([]);

  await slack.click(asked, "Wool", { user: IDS.outsider });
  await world.handled();
  await Promise.all([slack.click(asked, "Silk", { user: IDS.teammate }), slack.click(asked, "Silk")]);
  expect((await world.turn(thread, 1)).text).toMatch(/> Which yarn\?\n\nSilk$/);
  expect((await world.settled(thread))[1]).toMatch(/Which yarn\?\s+<@\w+> chose: Silk$/);
  const [answering, asking, ...others] = (await api.client.executions(keyOf(thread))).executions;
  expect(others).toEqual([]);
  // Which notes it may read follows from this.
  expect([asking.origin.visibility, answering.origin.visibility]).toEqual(["public", "public"]);
});

test("a limit with a reset time offers to resume then, and the answer comes to the same thread", async () => {
  const { thread, turn } = await hang();
  const resets_at = new Date(Date.now() + 86_400_000).toISOString();
  turn.done({ is_error: true, error_class: "rate_limit", result: "Limit.", resets_at });
  expect(await world.settled(thread)).toEqual([expect.stringMatching(/It resets at.*Resume then/s)]);
  await api.query("update resume_offers set resume_at = now()");
  await slack.click(world.replies(thread)[0], "Resume then");
  expect((await world.turn(thread, 1)).text).toContain("has now reset");
  expect(await world.settled(thread)).toEqual([expect.stringMatching(/asked me to resume/), "Done."]);
});

test("spent credit is not called a rate limit", async () => {
  const { thread, turn } = await hang();
  turn.done({ is_error: true, error_class: "rate_limit", cause: "credit_spent", result: "No quota." });
  const [said] = await world.settled(thread);
  expect(said).toContain("credit is spent");
  expect(said).not.toMatch(/rate limit|shortly/);
});

test("any question's buttons are within Slack's limits, and give back their option", () => {
  const words = (maxLength) =>
    fc.string({ unit: fc.constantFrom("a", " ", "\n", "<", "🧵", "`"), maxLength, size: "max" });
  const given = fc.record({ question: words(2000), options: fc.array(words(150), { maxLength: 10 }) });
  const property = fc.property(given, (input) => {
    const { data } = question.safeParse(input);
    fc.pre(data !== undefined);
    const blocks = renderNotice({ kind: "question", execution_id: "exe_1", message: questionText(data), ...data }).at(
      -1,
    ).blocks;
    const buttons = blocks.find(({ type }) => type === "actions")?.elements ?? [];
    expect(buttons.map(({ value }) => choiceOf(value))).toMatchObject(
      data.options.map((option) => ({ turnId: "exe_1", option })),
    );
    expect(new Set(buttons.map(({ action_id }) => action_id)).size).toBe(buttons.length);
    expect(buttons.filter(({ text, value }) => !text.text || text.text.length > 75 || value.length > 2000)).toEqual([]);
  });
  fc.assert(property, { seed: 16, numRuns: 60 });
});
