import fc from "fast-check";
import { expect, test } from "vitest";
import { duration } from "../../../api/workflows/duration.ts";
import { retryDelayMs, stepOptions } from "../../../api/workflows/replay/step.ts";
import { nextTick, readTiming } from "../../../api/workflows/schedules/timing.ts";

const check = (property) => fc.assert(property, { seed: 7, numRuns: 200 });

test("a duration is the sum of its parts, however it is spelt", () => {
  const units = { ms: 1, s: 1e3, Seconds: 1e3, m: 6e4, min: 6e4, H: 36e5, hours: 36e5, d: 864e5, week: 6048e5 };
  const space = fc.constantFrom("", " ");
  const part = fc.tuple(fc.nat(99), space, fc.constantFrom(...Object.keys(units)), space);
  check(
    fc.property(fc.array(part, { minLength: 1, maxLength: 4 }), (parts) => {
      expect(duration.parse(parts.flat().join(""))).toBe(parts.reduce((sum, [n, , unit]) => sum + n * units[unit], 0));
    }),
  );
});

test("what is not a duration is refused, never read as zero", () => {
  for (const given of ["", "5", "-5m", "5 months", "m", "1,5h", "11000d", -1, Number.NaN, Infinity, null, {}]) {
    expect(duration.safeParse(given).success, String(given)).toBe(false);
  }
  check(fc.property(fc.string(), (text) => /\d\s*[a-z]/i.test(text) || !duration.safeParse(text).success));
});

test.each([
  [{}, [1000, 2000, 4000, 300_000]],
  [{ delay: "1s", maxDelay: "3s" }, [1000, 2000, 3000, 3000]],
  [{ delay: "1h", backoff: "fixed" }, Array(4).fill(3_600_000)],
])("the backoff of %j", (policy, delays) => {
  const { retry } = stepOptions.parse({ retry: { attempts: 1000, ...policy } });
  expect([1, 2, 3, 999].map((attempt) => retryDelayMs(retry, attempt))).toEqual(delays);
});

function ticks(cron, timezone, from, count, lateMs = 0) {
  const timing = readTiming({ cron, timezone });
  let now = new Date(from);
  return Array.from({ length: count }, () => {
    const tick = nextTick(timing, now);
    now = new Date(tick.getTime() + lateMs);
    return tick;
  });
}

test.each([
  [
    "a skipped time fires as the clocks change",
    "30 2 * * *",
    "2027-03-27",
    ["03-27T01:30", "03-28T01:00", "03-29T00:30"],
  ],
  ["a repeated time fires once", "30 2 * * *", "2027-10-30", ["10-30T00:30", "10-31T00:30", "11-01T01:30"]],
  ["an hourly one misses no hour", "0 * * * *", "2027-10-30T23:30Z", ["10-31T00:00", "10-31T01:00", "10-31T02:00"]],
])("daylight saving in Paris: %s", (_, cron, from, expected) => {
  expect(ticks(cron, "Europe/Paris", from, 3).map((tick) => tick.toISOString().slice(5, 16))).toEqual(expected);
});

test("a daily schedule fires once each local day across a change, even when it is served late", () => {
  const change = fc.constantFrom(
    ["America/New_York", "2027-03-12"],
    ["America/New_York", "2027-11-05"],
    ["Europe/London", "2027-10-29"],
    ["Australia/Lord_Howe", "2027-04-01"],
    ["Australia/Lord_Howe", "2027-10-01"],
  );
  check(
    fc.property(change, fc.nat(4), fc.nat(59), fc.nat(7_200_000), ([timeZone, from], hour, minute, lateMs) => {
      const days = ticks(`${minute} ${hour} * * *`, timeZone, from, 4, lateMs).map(
        (tick) => Date.parse(tick.toLocaleDateString("sv", { timeZone })) / 86_400_000,
      );
      expect(days.map((day) => day - days[0])).toEqual([0, 1, 2, 3]);
    }),
  );
});
