import { describe, expect, test } from "vitest";
import { IS_LONG } from "../../support/long.ts";
import { sentIn } from "./cued-model.ts";
import { ofType, toolCalls } from "./events.ts";

const ANALYSIS = "The seam splits because the thread is too fine.";
const OPTIONS = ["Wool", "Silk"];

/**
 * The part of the contract that needs a real harness: how turns end when the model behaves as real services do.
 * `subject` also has the replies that make the harness `ask` and `warn` in its own way.
 */
export function describeEndings(subject, { ask, cue, rig, thread, renew }) {
  // These start the harness many times, and opencode is slow to start.
  describe.runIf(IS_LONG || subject.harness !== "opencode")("ends well:", () => {
    test("the answer outlives bookkeeping, and questions and warnings stay in the thread", async () => {
      const shell = `call ask '${JSON.stringify({ question: "Which yarn?", options: OPTIONS })}'`;
      const own = [subject.ask?.("Which lining?", OPTIONS), subject.warn?.("Mind the pins.")].filter(Boolean);
      const script = cue(
        { text: "Looking.", shell: "true" },
        { ...subject.plan("Sew"), text: ANALYSIS, isCommentary: true },
        { shell },
        ...own,
        { text: "All done, see above." },
      );
      const { result_text, notices } = await ask(script.text);

      expect(result_text).toBe(`${ANALYSIS}\n\nAll done, see above.`);
      expect(notices).toMatchObject([
        { kind: "question", question: "Which yarn?", options: OPTIONS },
        ...(subject.ask
          ? [{ kind: "question", message: expect.stringContaining("Which lining?"), options: OPTIONS }]
          : []),
        ...(subject.warn ? [{ kind: "agent_message", message: "Mind the pins." }] : []),
      ]);
      expect(sentIn(script.calls[0])).not.toMatch(/auto.?memory|MEMORY\.md/i);
    });

    test("an answer that is cut off is continued, or else marked", async () => {
      const cut = (text) => ({ text, stops: "max_tokens" });
      expect((await ask(cue(cut("A stitch in ti"), { text: "me saves nine." }).text)).result_text).toBe(
        "A stitch in time saves nine.",
      );
      expect((await ask(cue(cut("la")).text)).result_text).toMatch(/^(la){4,}\n\n_\(Cut off here/);
    });

    test("an outage is waited out in the same conversation, as long as the provider asks", async () => {
      const times = [];
      const at = (reply) => () => times.push(performance.now()) && reply;
      // It fails until the harness has given up and the runner has taken over. The header makes the retries quick.
      const failing = { status: 503, text: "Overloaded", headers: { "retry-after-ms": "1" } };
      const notesIn = (call) => sentIn(call).split("was unavailable for a while").length;
      const script = cue(
        { shell: "echo once >> sewn; cat sewn" },
        at({ fails: "rate_limit", seconds: 3 }),
        at({ text: "Half a sent", stops: "dropped" }),
        (call) => (notesIn(call) > notesIn(script.calls[2]) ? { text: "Sewn." } : failing),
      );
      const before = await ask(cue({ text: "Overcast." }).text);
      const turn = await ask(script.text);

      expect(turn).toMatchObject({ result_text: "Sewn.", attempts: 1, agent_thread_id: before.agent_thread_id });
      expect(times[1] - times[0]).toBeGreaterThan(2900);
      expect(toolCalls(turn.events)).toHaveLength(1);
      expect(sentIn(script.calls.at(-1))).toContain("echo once >> sewn");
      expect(ofType(turn.events, "system")).toContainEqual(
        expect.objectContaining({ wait_seconds: expect.any(Number) }),
      );
    });

    test("a goal goes on through an outage, in the same turn", async () => {
      const { client } = rig.bobbin;
      const failing = { status: 503, text: "Overloaded", headers: { "retry-after-ms": "1" } };
      const notesIn = (call) => sentIn(call).split("was unavailable for a while").length;
      const steps = [{ text: "Halfway." }, { shell: "call goal met Hemmed" }, { text: "Hemmed." }];
      const script = cue({ shell: "true" }, (call) =>
        notesIn(call) > notesIn(script.calls[0]) ? steps.shift() : failing,
      );
      await rig.model.during(script, async () => {
        await client.setGoal(thread, { objective: script.text, max_turns: 2 });
        await expect.poll(async () => (await client.goal(thread)).status, { timeout: 90_000 }).not.toBe("active");
      });
      expect(await client.goal(thread)).toMatchObject({ status: "met", turns: 2 });
    });

    test("spent credit and a limit that resets in days are called that", async () => {
      const spent = await ask(cue({ fails: "credit" }).text);
      expect(spent.error_text).toMatch(/^The credit at the model provider is spent/);
      expect(ofType(spent.events, "turn.done")).toMatchObject([{ cause: "credit_spent", credential: subject.key }]);

      const limited = await ask(cue({ fails: "usage_limit", seconds: 3 * 86_400 }).text);
      const [{ resets_at }] = ofType(limited.events, "turn.done");
      expect(limited.terminal_reason).toBe("rate_limited");
      expect((Date.parse(resets_at) - Date.now()) / 86_400_000).toBeCloseTo(3, 2);
      await renew();
    });

    test("a conversation that outgrows the model is compacted, and the summary is no part of the answer", async () => {
      let calls = 0;
      const sent = () => rig.model.requests.filter(({ url, body }) => body && !url.includes("count_tokens")).length;
      const before = sent();
      const script = cue({ shell: "true" }, () => (calls++ === 0 ? { fails: "context" } : { text: "Shorter now." }));
      const turn = await rig.model.during(script, () => ask(script.text));

      expect(turn.result_text).toBe("Shorter now.");
      expect(JSON.stringify([turn.events, turn.notices])).toMatch(/was summarised|began a new one/);
      // Each call but the refused one is booked, and the summary's is among them.
      const served = sent() - before - 1;
      const { usage } = await ask(cue({ text: "One call." }).text);
      expect(turn.usage.output_tokens).toBe(served * usage.output_tokens);
    });

    test("a conversation that the provider refuses gives way to a new one, and so it does on request", async () => {
      const before = await ask(cue({ text: "The word is bodkin." }).text);
      const script = cue({ shell: "echo moth-$(echo eaten)" }, (call) =>
        sentIn(call).includes("moth-eaten") ? { fails: "content" } : { text: "Mended." },
      );
      const after = await ask(script.text);

      expect(after).toMatchObject({ result_text: "Mended.", notices: [{ kind: "conversation_restarted" }] });
      expect(after.agent_thread_id).not.toBe(before.agent_thread_id);
      expect(sentIn(script.calls.at(-1))).toContain("The word is bodkin.");

      await rig.bobbin.client.reset(thread);
      // A reply that the provider's filter stops is no answer, and is not waited out.
      const fresh = cue({ text: "Part of", stops: "refusal" });
      expect(await ask(fresh.text)).toMatchObject({ terminal_reason: "harness_error", result_text: "", notices: [] });
      expect(sentIn(fresh.calls[0])).not.toMatch(/bodkin|Mended/);
    });

    test.runIf(subject.abandon)("a subagent that outlives the answer is awaited", async () => {
      let release = () => {};
      const hasAnswered = new Promise((resolve) => (release = resolve));
      const task = cue(() => hasAnswered.then(() => ({ chunks: ["A loose ", "hem."], gap: 300 })));
      const script = cue(
        subject.abandon(task.text),
        () => release() ?? { text: "Started." },
        (call) => ({ text: sentIn(call).includes("A loose hem.") ? "It found a hem." : "It is lost." }),
      );
      const { result_text, events } = await ask(script.text);

      expect(result_text).toBe("Started.\n\nIt found a hem.");
      expect(ofType(events, "subagent").at(-1).status).toBe("completed");
    });

    test("a model that does not exist does not stick", async () => {
      await renew({ model: `${subject.model.split("-")[0]}-no-such` });
      const failed = await ask("Hello");
      expect(failed.error_text).toContain(`goes back to ${subject.model}`);
      const script = cue({ text: "Back." });
      expect((await ask(script.text)).result_text).toBe("Back.");
      expect(script.calls[0].body.model).toBe(subject.model);

      // Nor does a conversation keep its last model when the thread goes back to the default.
      await renew({ model: undefined });
      const usual = cue({ text: "As usual." });
      await ask(usual.text);
      expect(usual.calls[0].body.model).not.toBe(subject.model);
      await renew();
    });
  });
}
