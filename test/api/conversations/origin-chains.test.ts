import fc from "fast-check";
import { expect, test } from "vitest";
import { isPerson } from "../../../api/base/auth/callers.ts";
import * as origins from "../../../api/conversations/origin.ts";
import { isOwnRequest } from "../../../slackbot/inbound/own-request.ts";

const threadKey = fc.constantFrom("slack:C1:1.1", "slack:C1:2.2", "slack:C2:1.1", "script:1");
const persona = fc.constantFrom(null, "narrow", "other");
const request = fc
  .tuple(fc.constantFrom("agent", "frontend"), threadKey, fc.constantFrom(null, "U1", "U2"), persona)
  .map(([scope, key, user_id, bound]) => {
    const caller = { kind: "key", id: scope, name: scope, scopes: [scope], own: false };
    return origins.withPersona(origins.originOf(caller, key, { user_id }), bound);
  });

/** A press that is not confirmed. The slackbot asks as the presser, in their place, and keeps the last persona. */
function retried(origin, user, key) {
  const caller = { kind: "key", id: "frontend", name: "frontend", scopes: ["frontend"], own: false };
  const fresh = origins.withPersona(origins.originOf(caller, key, { user_id: user }), origin.personas.at(-1));
  return isOwnRequest(origin, { user, channel: fresh.channel }) ? fresh : origin;
}

/** Each gives the origin under which the first caller's words run next. */
const step = fc.oneof(
  fc.constant(origins.goingOn),
  persona.map((under) => (origin) => origins.handedDown(origin, under)),
  fc.tuple(persona, threadKey).map(
    ([under, key]) =>
      (origin) =>
        origins.inThread(origins.asWorkflow(origins.handedDown(origin, under), "flow"), key),
  ),
  request.map((turn) => (origin) => (origins.mayDirect(origin, turn) ? turn : origin)),
  fc.tuple(fc.constantFrom("U1", "U2"), threadKey).map(
    ([user, key]) =>
      (origin) =>
        retried(origin, user, key),
  ),
);

test("no chain of steers, retries, goals, wakes, schedules and workflows gains a right that its origin lacked", () => {
  fc.assert(
    fc.property(request, fc.array(step, { maxLength: 8 }), (first, steps) => {
      const last = steps.reduce((origin, next) => next(origin), first);
      if (isPerson(last.requester)) expect(last.requester).toBe(first.requester);
      expect(last.personas).toEqual(expect.arrayContaining(first.personas));
      expect([null, origins.openChannel(first)]).toContain(origins.openChannel(last));
    }),
    { seed: 1, numRuns: 5000 },
  );
});

test("whatever is handed down is paid for by the same person or key, and the same channel", () => {
  fc.assert(
    fc.property(request, fc.array(threadKey, { maxLength: 5 }), (first, keys) => {
      const run = (origin, key) => origins.inThread(origins.asWorkflow(origins.handedDown(origin, null), "flow"), key);
      const last = keys.reduce(run, first);
      expect(origins.payerOf(last)).toBe(first.requester);
      if (first.channel !== null) expect(last.channel).toBe(first.channel);
    }),
    { seed: 1, numRuns: 1000 },
  );
});
