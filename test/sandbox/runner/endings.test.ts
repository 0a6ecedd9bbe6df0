import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { MODEL_REFUSAL_PATH, readRefusal } from "../../../protocol/runner/model-refusal.ts";
import { Answer, isBookkeeping } from "../../../sandbox/harnesses/answer.ts";
import { USAGE } from "../../support/scripted-runner.ts";
import { readyRig } from "./rig.ts";

const failure = (errorClass, text = "No.") => ({ status: "failed", errorClass, text });
const QUICK = { firstProviderWaitMs: 1, maxProviderWaitMs: 5 };
const kindsIn = (rig, turn) => rig.api.eventsOf(turn).flatMap(({ kind }) => kind ?? []);
const promptsIn = (rig) => rig.wrapper.started.flatMap(({ prompts }) => prompts.map(({ text }) => text));

function refuseWith(rig, refusal) {
  rig.api.routes[MODEL_REFUSAL_PATH] = (response) => response.end(JSON.stringify({ age_ms: 0, ...refusal }));
}

describe("an outage", () => {
  test("is waited out with notes alone, even after a write, and the usage adds up", async () => {
    const rig = await readyRig({ timings: QUICK });
    rig.api.answers.may_resend = false;
    const spending = (sink) => sink.usage(USAGE) || failure("overload");
    rig.wrapper.outcomes = [spending, failure("rate_limit"), spending];
    const turn = rig.api.dispatch("Push it");
    expect(await rig.done(turn)).toMatchObject({ is_error: false });
    expect(promptsIn(rig).map((text) => text.includes("Push it"))).toEqual([true, false, false, false]);
    expect(rig.wrapper.started).toHaveLength(1);
    expect(rig.api.eventsOf(turn).filter(({ type }) => type === "usage")).toMatchObject([{ input_tokens: 200 }]);
  });

  test("of minutes is told to the thread, stops the clocks, and can be stopped", async () => {
    const rig = await readyRig();
    refuseWith(rig, { status: 429, wait_ms: 300_000 });
    rig.wrapper.outcomes = [failure("other")];
    const turn = rig.api.dispatch("Hello");
    await expect.poll(() => rig.api.eventsOf(turn).at(-1)).toMatchObject({ subtype: "retry", wait_seconds: 300 });
    expect(kindsIn(rig, turn)).toEqual(["provider_wait"]);
    rig.api.send({ ...turn, type: "interrupt" });
    expect(await rig.done(turn)).toMatchObject({ interrupted: true });
    expect(promptsIn(rig)).toHaveLength(1);
  });

  test.each([
    ["asks for a long wait", { status: 429, wait_ms: 45_000 }],
    ["has failed for a while", { status: 529, age_ms: 11_000 }],
  ])("that the harness rides out itself is told once, if the provider %s", async (_, refusal) => {
    const rig = await readyRig();
    const turn = await rig.hang();
    // Only a refusal that came after the prompt counts.
    const realNow = performance.now.bind(performance);
    const clock = vi.spyOn(performance, "now").mockImplementation(() => realNow() + 12_000);
    onTestFinished(() => clock.mockRestore());
    refuseWith(rig, refusal);
    for (let n = 0; n < 2; n++) rig.harness.sink.event({ type: "system", subtype: "retry" });
    await expect.poll(() => kindsIn(rig, turn)).toContain("provider_wait");
    rig.api.send({ ...turn, type: "interrupt" });
    await rig.done(turn);
    expect(kindsIn(rig, turn)).toEqual(["provider_wait"]);
  });

  test("that does not end fails the turn", async () => {
    const rig = await readyRig({ timings: { ...QUICK, providerPatienceMs: 50 } });
    rig.wrapper.outcomes = Array(1000).fill(failure("overload"));
    expect(await rig.ask("Hello")).toMatchObject({ is_error: true, error_class: "overload" });
    expect(rig.wrapper.started).toHaveLength(1);
  });

  test("of days ends a harness's own retries, and gives the time", async () => {
    const rig = await readyRig();
    const turn = await rig.hang();
    refuseWith(rig, { status: 429, wait_ms: 86_400_000 });
    rig.harness.sink.event({ type: "system", subtype: "retry" });
    expect(await rig.done(turn)).toMatchObject({ error_class: "rate_limit", resets_at: expect.any(String) });
  });

  test("is not what a reached budget is", async () => {
    const rig = await readyRig();
    await rig.ask("Earlier");
    rig.wrapper.outcomes = [failure("other", "402 The budget for one turn is used up: $1 of $1.")];
    const done = await rig.ask("Hello");
    expect([done.is_error, done.cause, rig.wrapper.started.length]).toEqual([true, undefined, 1]);
  });
});

describe("a conversation that is refused", () => {
  async function afterOneTurn(...outcomes) {
    const rig = await readyRig();
    const first = await rig.ask("Earlier");
    rig.wrapper.outcomes = outcomes;
    return { rig, first };
  }

  test("gives way to ones that are told less and less, and the thread hears of the one that works", async () => {
    const { rig } = await afterOneTurn(...Array(3).fill(failure("other")));
    const turn = rig.api.dispatch("Hello");
    expect((await rig.done(turn)).is_error).toBe(false);
    expect(
      promptsIn(rig)
        .slice(2)
        .map((text) => /\w+ TALK/.exec(text)?.[0]),
    ).toEqual(["EARLIER TALK", "LATEST TALK", undefined]);
    expect(kindsIn(rig, turn)).toEqual(["conversation_restarted"]);
  });

  test("is kept if new ones fare no better", async () => {
    const { rig, first } = await afterOneTurn(...Array(4).fill(failure("other")));
    const turn = rig.api.dispatch("Hello");
    expect((await rig.done(turn)).is_error).toBe(true);
    expect(kindsIn(rig, turn)).toEqual([]);
    expect((await rig.ask("Again")).agent_thread_id).toBe(first.agent_thread_id);
  });

  test("after a write fails that turn, and the next message is answered", async () => {
    const { rig, first } = await afterOneTurn(failure("other"), failure("other"));
    rig.api.answers.may_resend = false;
    expect((await rig.ask("Push it")).result).toContain("might repeat a change");
    rig.api.answers.may_resend = true;
    const next = await rig.ask("Well?");
    expect(next.is_error).toBe(false);
    expect(next.agent_thread_id).not.toBe(first.agent_thread_id);
  });

  test("by a harness that dies of it twice is left too", async () => {
    const { rig } = await afterOneTurn(failure("crash"), failure("crash"));
    expect((await rig.ask("One")).error_class).toBe("crash");
    expect((await rig.ask("Two")).result).toContain("EARLIER TALK");
  });
});

describe("a provider's refusal", () => {
  const NOW = Date.UTC(2027, 0, 1);
  const WINDOW = { "anthropic-ratelimit-unified-reset": String(NOW / 1000 + 60) };

  test.each([
    [429, { "retry-after": "7" }, "", 7000],
    [503, { "retry-after": "Fri, 01 Jan 2027 00:02:00 GMT" }, "", 120_000],
    [429, { "retry-after": "soon" }, "Please try again in 1m3.5s.", 63_500],
    [429, { ...WINDOW, "anthropic-ratelimit-unified-status": "rejected" }, "", 60_000],
    [429, { ...WINDOW, "anthropic-ratelimit-unified-status": "allowed" }, "", undefined],
    [429, {}, '{"type":"usage_limit_reached","resets_in_seconds":90}', 90_000, "usage_limit"],
    [
      400,
      {},
      "You reached your API usage limits. You will regain access on 2027-01-02 at 00:00 UTC.",
      86_400_000,
      "usage_limit",
    ],
    [429, {}, '{"code":"insufficient_quota"}', undefined, "credit_spent"],
    [429, {}, '{"message":"You exceeded your current quota","retryDelay": "34s"}', 34_000],
    [402, {}, "", undefined, "credit_spent"],
    [404, {}, '{"type":"not_found_error","message":"model: x"}', undefined, "unknown_model"],
    [400, {}, "This model does not support images.", undefined],
  ])("%i %j %s", (status, headers, body, wait_ms, cause = undefined) => {
    expect(readRefusal(status, headers, body, NOW)).toEqual({ status, wait_ms, cause, is_final: false });
  });

  test("never gives a wait that is not a time", () => {
    const text = fc.oneof(fc.string(), fc.double().map(String));
    const property = fc.property(text, text, (header, field) => {
      const body = `{"resets_at": ${field}} try again in ${field}s`;
      const { wait_ms = 0 } = readRefusal(429, { "retry-after": header }, body, NOW);
      expect(new Date(NOW + wait_ms).getTime()).toBeGreaterThanOrEqual(NOW);
    });
    fc.assert(property, { seed: 16 });
  });
});

describe("the answer", () => {
  test.each([
    [`call memory save '{"text": "a; b && c"}'`, true],
    [`cd out && call share report.pdf 2>&1`, true],
    [`call memory save - <<'EOF'\n{"text": "x"}\nEOF`, true],
    [`call goal met "Done"`, true],
    [`call memory list`, false],
    [`npm test && call goal met "Done"`, false],
    [`echo call share`, false],
  ])("is kept after %j: %s", (title, expected) => {
    expect(isBookkeeping({ name: "Bash", kind: "shell", title })).toBe(expected);
  });

  test("is whole wherever it is cut, and whatever failed calls said between the pieces", () => {
    const piece = fc.tuple(fc.stringMatching(/^ ?\w+ ?$/), fc.boolean());
    const property = fc.property(fc.array(piece, { minLength: 1 }), (pieces) => {
      const answer = new Answer();
      for (const [text, failsFirst] of pieces) {
        if (failsFirst) answer.say("Lost.");
        answer.dropLatest();
        answer.say(text);
        answer.markCutOff();
      }
      expect(answer.text).toBe(pieces.map(([text]) => text).join(""));
    });
    fc.assert(property, { seed: 16 });
  });
});
