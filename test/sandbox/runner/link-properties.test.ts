import { EventEmitter } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { InboundQueue } from "../../../api/sandboxes/link/inbound.ts";
import { report, runnerMessage } from "../../../protocol/runner/link.ts";
import { Outbox } from "../../../sandbox/runner/link/outbox.ts";
import { Spool } from "../../../sandbox/runner/link/spool.ts";
import { damaged } from "../harnesses/damaged.ts";
import { temporaryFolder } from "./rig.ts";

const SEEDED = { seed: 3, numRuns: 100 };
const ATTEMPT = { execution_id: "exe_1", attempt: 1 };
const delta = (text) => ({ kind: "event", ...ATTEMPT, event: { type: "text_delta", text } });
const anyText = fc.string({ unit: fc.constantFrom("a", "\n", "\u2028", '"', " ", "1", "😀") });

/** What the API's parser makes of these frames. */
async function parse(frames) {
  const socket = Object.assign(new EventEmitter(), { pause() {}, resume() {} });
  const found = { messages: [], malformed: [], badReports: [] };
  const queue = new InboundQueue(socket, {
    handle: async (message) => void found.messages.push(message),
    onMalformed: (why) => found.malformed.push(why),
    onBadReport: (why) => found.badReports.push(why),
  });
  for (const frame of frames) socket.emit("message", Buffer.from(frame));
  await queue.drained();
  return found;
}

test("any frame is either refused with a reason or handled as a valid message", () => {
  const reports = [delta("a"), { kind: "boot", state: "failed", error: { kind: "protocol", message: "x" } }];
  const known = [
    { type: "hello", version: 1 },
    { type: "ask", id: 1, question: { kind: "transcript", ...ATTEMPT } },
    { type: "reports", runtime_id: "rt_1", first_seq: 1, reports },
  ];
  const json = fc.oneof(fc.jsonValue(), ...known.map(damaged)).map((value) => JSON.stringify(value));
  const cut = fc.tuple(json, fc.nat(200)).map(([text, length]) => text.slice(0, length));
  const property = fc.asyncProperty(fc.oneof(json, json, cut, fc.uint8Array()), async (frame) => {
    const { messages, malformed, badReports } = await parse([frame]);

    expect(messages.length + malformed.filter(Boolean).length).toBe(1);
    const taken = messages.flatMap((message) => runnerMessage.parse(message).reports ?? []);
    expect(taken.filter((one) => !report.safeParse(one).success)).toEqual(badReports.map(() => null));
  });
  return fc.assert(property, { ...SEEDED, numRuns: 500 });
});

test("however frames and acknowledgements are lost, the API ends up with every report once and in order", () => {
  const step = fc.oneof(fc.array(anyText, { maxLength: 4 }), fc.constantFrom("commit", "acknowledge", "reconnect"));
  const property = fc.asyncProperty(fc.array(step), async (steps) => {
    const [made, committed, inFlight] = [[], [], []];
    const spool = new Spool(temporaryFolder());
    const outbox = new Outbox({ sandboxId: "rt_1", spool, send: (frame) => inFlight.push(frame) > 0, onPressure() {} });
    const actions = {
      async commit() {
        for (const { first_seq, reports } of (await parse(inFlight.splice(0))).messages) {
          expect(first_seq).toBeLessThanOrEqual(committed.length + 1);
          committed.push(...reports.slice(committed.length + 1 - first_seq));
        }
      },
      acknowledge: () => outbox.acknowledge("rt_1", committed.length),
      reconnect() {
        inFlight.length = 0;
        outbox.resend(committed.length);
      },
    };
    for (const next of [...steps, "commit", "acknowledge"]) {
      if (Array.isArray(next)) for (const text of next) outbox.add(made[made.push(delta(text)) - 1]);
      else await actions[next]();
      await new Promise(setImmediate);
    }

    expect(committed).toEqual(made);
    expect(spool.readAll().size).toBe(0);
  });
  return fc.assert(property, SEEDED);
});

test("a spend report travels with the text that follows it, or soon by itself", async () => {
  const sent = [];
  const send = (frame) => sent.push(JSON.parse(frame).reports) > 0;
  const outbox = new Outbox({ sandboxId: "rt_1", spool: new Spool(temporaryFolder()), send, onPressure() {} });
  const spend = { kind: "spend", ...ATTEMPT, usage: {} };
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => vi.useRealTimers());
  outbox.add(spend);
  await new Promise(setImmediate);
  outbox.add(delta("a"));
  await new Promise(setImmediate);
  outbox.add(spend);
  vi.advanceTimersByTime(100);
  expect(sent).toEqual([[spend, delta("a")], [spend]]);
});

test("a spool that a kill cut anywhere gives back every report that was written whole", () => {
  const property = fc.property(fc.array(anyText, { minLength: 1 }), fc.nat(), (texts, at) => {
    const folder = temporaryFolder();
    const reports = texts.map((text, index) => ({ seq: index + 7, json: JSON.stringify(delta(text)) }));
    new Spool(folder).append("rt_1", reports);
    const file = join(folder, "rt_1.spool");
    const whole = readFileSync(file);
    const length = at % whole.length;
    writeFileSync(file, whole.subarray(0, length));

    const kept = whole.subarray(0, length + 1).filter((byte) => byte === 0x0a).length;
    expect(new Spool(folder).readAll().get("rt_1") ?? []).toEqual(reports.slice(0, kept));
  });
  fc.assert(property, SEEDED);
});
