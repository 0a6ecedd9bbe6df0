import { expect, test, vi } from "vitest";
import { retry } from "../../lib/retry.ts";

const QUICK = { firstMs: 1, maxMs: 2 };
const failing = () => vi.fn(async (failures) => Promise.reject(new Error(`failure ${failures}`)));

test("gives the first success", async () => {
  expect(await retry(async (failures) => (failures < 2 ? Promise.reject(new Error()) : failures), QUICK)).toBe(2);
});

test("throws the last error when the tries are used up", async () => {
  await expect(retry(failing(), { ...QUICK, tries: 3 })).rejects.toThrow("failure 2");
});

test("does not repeat what is not worth another try", async () => {
  await expect(retry(failing(), { ...QUICK, when: () => false })).rejects.toThrow("failure 0");
});

test("an abort ends the wait, with no further try", async () => {
  const work = failing();
  await expect(retry(work, { firstMs: 1e6, maxMs: 1e6, signal: AbortSignal.timeout(5) })).rejects.toThrow("failure 0");
  expect(work).toHaveBeenCalledOnce();
});
