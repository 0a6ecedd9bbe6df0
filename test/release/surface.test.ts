import { afterAll, expect, test } from "vitest";
import { startBobbin } from "../support/bobbin.ts";
import { breaksIn } from "./surface/compare.ts";
import { READERS, readMigrations, readRecord } from "./surface/record.ts";

const released = readRecord();
const bobbin = await startBobbin({ args: ["start", "--only", "api"] });
afterAll(() => bobbin.stop());

/** Changed on purpose, and listed on the page on upgrading. */
const INTENDED = { settings: ['BOBBIN_SLACK_FOLLOW_THREADS: value no longer defaults to "false"'] };

test.each(Object.keys(READERS))("none of the released %s is gone or stricter", async (part) => {
  expect(released[part]).not.toEqual({});
  expect(breaksIn(released[part], await READERS[part](bobbin))).toEqual(INTENDED[part] ?? []);
});

test("the released migrations are unchanged to the byte, and new ones come after them", () => {
  const recorded = Object.entries(released.migrations);
  expect(Object.entries(readMigrations()).slice(0, recorded.length)).toEqual(recorded);
});
