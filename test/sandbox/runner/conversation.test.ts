import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { readyRig } from "./rig.ts";

/** A volume on which one turn has run. */
async function usedVolume() {
  const rig = await readyRig();
  const done = await rig.ask("first");
  await rig.stop();
  return { ...rig, executionId: rig.api.attempt.execution_id, conversationId: done.agent_thread_id };
}

test("a thread's first turn asks for no transcript", async () => {
  expect((await usedVolume()).api.questions).toEqual([]);
});

test.each([
  ["the next turn", (id) => ({ previous_execution_id: id })],
  ["a replayed attempt", (id) => ({ execution_id: id, attempt: 2, previous_execution_id: "before" })],
])("a new runner resumes the conversation for %s", async (_, fieldsFor) => {
  const { home, executionId, conversationId } = await usedVolume();
  const rig = await readyRig({ home });
  const done = await rig.ask("second", fieldsFor(executionId));
  expect(done).toMatchObject({ result: "Echo: second", agent_thread_id: conversationId });
});

test.each([
  ["the harness has changed", { agent: { harness: "pi-mono" } }],
  ["the prompt has changed", { agent: { prompt_sha256: "second" } }],
  ["the harness cannot resume", { prepare: ({ wrapper }) => Object.assign(wrapper, { canResume: false }) }],
  ["the record is damaged", { damage: true }],
  ["it has missed a turn", { previous: "elsewhere" }],
])("the conversation is rebuilt from the transcript, once, when %s", async (_, { damage, previous, ...options }) => {
  const { home, layout, executionId, conversationId } = await usedVolume();
  if (damage) writeFileSync(layout.conversation, '{"harness":"cla');
  const rig = await readyRig({ home, ...options });
  const done = await rig.ask("second", { previous_execution_id: previous ?? executionId });
  expect(done.result).toMatch(/EARLIER TALK.*second$/s);
  expect(done.agent_thread_id).not.toBe(conversationId);
  expect(await rig.ask("third")).toMatchObject({ result: "Echo: third" });
});
