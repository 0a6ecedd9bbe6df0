import { afterAll, describe, expect, test } from "vitest";
import { startTestApi } from "../support/api.ts";
import { spawnCli } from "../support/bobbin.ts";
import { chromiumPath } from "../support/chromium.ts";
import { button, gone, inspect, open, row, shows, startBrowser, submitDialog } from "./browser.ts";

const api = await startTestApi();
afterAll(() => api.close());
const texts = async () => (await api.client.memories.list()).memories.map(({ text }) => text);

describe.skipIf(!chromiumPath)("the console", async () => {
  if (!chromiumPath) return;
  const browser = await startBrowser();

  test("adds, edits and forgets notes, and shows them as text", async () => {
    const page = await browser.signedIn(api);
    await open(page, "memory");
    await shows(page, "Nothing is remembered");
    await submitDialog(button(page, "New note"), { Note: "Releases go out on Tuesdays" });
    const text =
      "Staging is rebuilt each night, so <img src=x> and anything else that is uploaded there is gone by morning.";
    await api.client.memories.save({ text }, { channel: "C0GENERAL", user_id: "U0YOURSELF" });
    await submitDialog(button(row(page, "Tuesdays"), "Edit"), { Note: "Releases go out on Fridays" });
    await shows(row(page, "C0GENERAL"), text);
    await shows(row(page, "Fridays"), "Team");
    await inspect(page, "memory");
    await submitDialog(button(row(page, "Staging"), "Forget"));
    await gone(row(page, "Staging"));
    expect(await texts()).toEqual(["Releases go out on Fridays"]);
  });
});

test("the command adds, lists, edits and forgets notes", async () => {
  const env = { BOBBIN_API_URL: api.url, BOBBIN_API_KEY: api.apiKey };
  const memory = (...args) => spawnCli(["memory", ...args], { env, cwd: api.dataDir }).done;
  expect(await memory("add", "Whose?")).toMatchObject({ code: 1, stderr: expect.stringContaining("--team") });
  const id = (await memory("add", "--user", "U1", "Likes tabs")).stdout.trim();
  await memory("edit", id, "Likes spaces");
  const [, ...rows] = (await memory("list", "--user", "U1")).stdout.trim().split("\n");
  expect(rows).toEqual([expect.stringMatching(`^${id} +U1 .*Likes spaces$`)]);
  await memory("forget", id);
  expect(await texts()).not.toContain("Likes spaces");
});
