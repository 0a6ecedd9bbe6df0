import { afterAll, expect, test } from "vitest";
import { startTestApi } from "../../../support/api.ts";
import { spawnCli } from "../../../support/bobbin.ts";
import { ask, newKey } from "../../../support/turns.ts";
import { newId, setCap, threadIn } from "./support.ts";

const api = await startTestApi({
  env: { BOBBIN_BUDGET_USER_TOKENS: "100", BOBBIN_BUDGET_USER_USD: "5", BOBBIN_BUDGET_TIMEZONE: "asia/kolkata" },
});
afterAll(() => api.close());

const env = { BOBBIN_API_URL: api.url, BOBBIN_API_KEY: api.apiKey };
const budget = (...args) => spawnCli(["budget", ...args], { env, cwd: api.dataDir }).done;

test("a setting caps each person, until midnight in the chosen time zone", async () => {
  const person = { user_id: newId("U") };
  await ask(api, newKey(), "hi", person);
  expect((await ask(api, newKey(), "hi", person)).error_text).toContain("It resets at midnight in Asia/Kolkata");
  expect((await api.call("GET", "/admin/budgets")).body.resets_at).toMatch(/T18:30:00/);
});

test("each unit comes from the person's own cap, else the stored default, else the setting", async () => {
  const own = { scope: "user", scope_id: newId("U") };
  expect(await setCap(api, { ...own, tokens: null })).toMatchObject({ usd: 5, tokens: null, stored: true });
  await setCap(api, { scope: "user", usd: 7 });
  for (const _ of [1, 2]) await ask(api, newKey(), "hi", { user_id: own.scope_id });
  const listed = async () => (await api.call("GET", "/admin/budgets")).body.budgets;
  expect(await listed()).toMatchObject([
    { scope: "install", usd: null, stored: false },
    { scope: "channel", spent_today: null },
    { scope: "user", scope_id: null, usd: 7, tokens: 100 },
    { scope: "turn" },
    { ...own, usd: 7, tokens: null, spent_today: { tokens: 220, cost_usd: 0.02 } },
  ]);
  expect((await api.call("DELETE", "/admin/budgets?scope=user")).body.deleted).toBe(true);
  expect((await api.call("DELETE", "/admin/budgets?scope=user")).body.deleted).toBe(false);
  expect((await listed()).at(-1).usd).toBe(5);
});

test.each([
  [{ scope: "team", usd: 1 }, /scope: must be one of install, channel, user, turn/],
  [{ scope: "turn", scope_id: "U1", usd: 1 }, /scope_id: is only for/],
  [{ scope: "user", scope_id: "U1" }, /give usd, tokens or both/],
  [{ scope: "user", usd: -1 }, /usd/],
  [{ scope: "user", tokens: 1.5 }, /tokens/],
])("%j is refused with its cause", async (body, message) => {
  expect(await api.call("PUT", "/admin/budgets", body)).toMatchObject({
    status: 422,
    body: { message: expect.stringMatching(message) },
  });
});

test.each([
  ["BOBBIN_BUDGET_TURN_USD", "$5", "must be a number of dollars"],
  ["BOBBIN_BUDGET_TIMEZONE", "+02:00", "must name a time zone"],
])("%s=%s stops the start", async (name, value, message) => {
  await expect(startTestApi({ like: api, env: { [name]: value } })).rejects.toThrow(`${name} ${message}`);
});

test("the command sets, lists and removes caps, and `bobbin ask` says which was reached", async () => {
  const key = threadIn("CCLI");
  await ask(api, key, "hi", { user_id: "UCLI" });
  expect((await budget("set", "channel", "CCLI", "--usd", "$0.01", "--tokens", "1.5M")).stdout).toBe(
    "The cap for channel CCLI is now: $0.01 or 1,500,000 tokens a day.\n",
  );
  const [list, usage, asked, mistyped] = await Promise.all([
    budget(),
    budget("usage", "--channel", "CCLI"),
    spawnCli(["ask", "--thread", key, "hi"], { env, cwd: api.dataDir }).done,
    budget("set", "turn", "--tokens", "lots"),
  ]);
  expect(list.stdout).toMatch(/channel CCLI +\$0\.01 or 1,500,000 tokens a day +\$0\.01, 110 tokens/);
  expect(usage.stdout).toMatch(/total +1 +110 +\$0\.01.*CCLI +1 .*UCLI +1 /s);
  expect(asked).toMatchObject({ code: 1, stderr: expect.stringMatching(/This channel's daily budget.*It resets at/) });
  expect(mistyped).toMatchObject({ code: 1, stderr: expect.stringContaining("such as 500k or 20M") });
  expect((await budget("rm", "channel", "CCLI")).code).toBe(0);
  expect(await ask(api, key, "hi")).toMatchObject({ status: "completed" });
});
