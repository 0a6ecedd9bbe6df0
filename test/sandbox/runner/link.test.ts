import { appendFileSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { CLOSE, INSTANCE_HEADER, RUNNER_EXIT } from "../../../protocol/runner/link.ts";
import { BUFFER_BYTES } from "../../../sandbox/runner/link/outbox.ts";
import { readyRig, startRig } from "./rig.ts";

const say = (harness, text) => harness.sink.event({ type: "text_delta", text });
const textsOf = (events) => events.filter(({ type }) => type === "text_delta").map(({ text }) => text);

describe("dialling", () => {
  test("enrols with its token, and comes back with its newest credential", async () => {
    const { api, layout } = await readyRig();
    api.send({ type: "tokens", ...api.tokens("second") });
    await expect.poll(() => JSON.parse(readFileSync(layout.session, "utf8")).agent_token).toBe("agent-token-second");
    api.socket.terminate();
    await expect.poll(() => api.upgrades.length).toBe(2);
    expect(api.upgrades).toMatchObject([
      { host: "bobbin.internal", authorization: "Bearer enrol-token" },
      { authorization: "Bearer credential-second", [INSTANCE_HEADER]: api.upgrades[0][INSTANCE_HEADER] },
    ]);
  });

  test("keeps trying while no replica answers", async () => {
    const rig = await startRig({ prepare: ({ api }) => Object.assign(api, { refuseWith: 503 }) });
    await expect.poll(() => rig.api.upgrades.length).toBeGreaterThan(2);
    rig.api.refuseWith = undefined;
    await rig.reaches("ready_for_prompt");
  });

  test("drops a link that has gone silent, and dials again", async () => {
    const { api } = await readyRig({ timings: { pingMs: 100 } });
    const dials = api.upgrades.length;
    api.autoPong = false;
    await expect.poll(() => api.upgrades.length).toBeGreaterThan(dials);
  });

  test("warns when its credential is not renewed", async () => {
    const prepare = ({ api }) => Object.assign(api, { lifetimeMs: 50 });
    const rig = await readyRig({ timings: { pingMs: 200 }, prepare });
    await expect.poll(rig.logged).toContain("credential was not renewed");
  });

  test("ignores messages that it does not know", async () => {
    const rig = await readyRig();
    rig.api.send({ type: "from_a_later_release" });
    rig.api.socket.send("not JSON");
    expect(await rig.ask("hi")).toMatchObject({ result: "Echo: hi" });
  });
});

describe("exits, and takes its harness with it", () => {
  test.each([
    ["when retired", {}, (api) => api.socket.close(CLOSE.retired), 0],
    ["when its version is refused", {}, (api) => api.socket.close(CLOSE.unsupported), RUNNER_EXIT.refused],
    ["on a lost link with --no-reconnect", { reconnect: false }, (api) => api.socket.terminate(), RUNNER_EXIT.linkLost],
    [
      "when its credential has expired",
      {},
      (api) => Object.assign(api, { refuseWith: 401 }).socket.close(CLOSE.expired),
      RUNNER_EXIT.refused,
    ],
    [
      "when nobody answers",
      { timings: { pingMs: 200, unansweredMs: 2000 } },
      (api) => api.close(),
      RUNNER_EXIT.unanswered,
    ],
  ])("%s", async (_, options, cause, code) => {
    const rig = await readyRig(options);
    cause(rig.api);
    expect(await rig.exited).toBe(code);
    expect(rig.harness.stopped).toBe(true);
  });
});

describe("reports", () => {
  test("lost on the way are sent again, once each and in order, while the turn goes on", async () => {
    const rig = await readyRig();
    const turn = await rig.hang();
    const words = Array.from({ length: 2500 }, (_, index) => `${index}`);
    rig.api.commits = false;
    for (const word of words) say(rig.harness, word);
    await expect.poll(() => rig.api.frames.at(-1).reports.at(-1).event?.text).toBe("2499");
    rig.api.socket.terminate();
    rig.api.commits = true;
    await expect.poll(() => textsOf(rig.api.eventsOf(turn)).length).toBe(words.length);
    rig.api.send(turn);
    rig.harness.answer("Done");
    await rig.reaches("finished");
    expect(textsOf(rig.api.eventsOf(turn))).toEqual(words);
    expect(rig.harness.prompts).toHaveLength(1);
    expect(rig.api.frames.length).toBeLessThan(20);
  });

  test("that fill the buffer pause the harness until they are acknowledged", async () => {
    const rig = await readyRig();
    const turn = await rig.hang();
    rig.api.commits = false;
    let pieces = 0;
    for (; !rig.harness.paused && pieces < 100; pieces++) say(rig.harness, "x".repeat(BUFFER_BYTES / 8));
    expect(pieces).toBe(8);
    rig.api.socket.terminate();
    rig.api.commits = true;
    await expect.poll(() => rig.harness.paused).toBe(false);
    await expect.poll(() => textsOf(rig.api.eventsOf(turn)).length).toBe(8);
    await expect.poll(() => readdirSync(rig.layout.spool)).toEqual([]);
  });

  test("that a runner could not deliver are sent first by the next one", async () => {
    const first = await readyRig();
    const turn = await first.hang();
    first.api.commits = false;
    first.harness.answer("The result");
    await expect.poll(() => first.api.frames.at(-1).reports.at(-1).state).toBe("finished");
    await first.stop();
    appendFileSync(join(first.layout.spool, `${first.api.sandboxId}.spool`), '99 {"kind":"cut sho');

    const second = await readyRig({ home: first.home });
    expect(second.api.reports[0]).toMatchObject({ runtime_id: first.api.sandboxId, seq: first.api.reports.length + 1 });
    expect(second.api.doneOf(turn)).toMatchObject({ result: "The result" });
    await expect.poll(() => readdirSync(second.layout.spool)).toEqual([]);
  });

  test("do not blame the turn when the runner itself is stopped", async () => {
    const first = await readyRig();
    const turn = await first.hang();
    await first.stop();
    const second = await readyRig({ home: first.home });
    expect(first.api.doneOf(turn) ?? second.api.doneOf(turn)).toBeUndefined();
  });
});

test("a question is asked again after a reconnect", async () => {
  const rig = await readyRig();
  rig.api.answers.transcript = undefined;
  const turn = rig.api.dispatch("hi", { previous_execution_id: "earlier" });
  await expect.poll(() => rig.api.questions.length).toBe(1);
  rig.api.answers.transcript = "EARLIER TALK";
  rig.api.socket.terminate();
  expect((await rig.done(turn)).result).toContain("EARLIER TALK");
});
