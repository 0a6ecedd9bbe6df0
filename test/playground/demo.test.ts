import { existsSync, readdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { pidOf } from "../../api/backends/host/processes.ts";
import { spawnCli } from "../support/bobbin.ts";
import { launchChromium } from "../support/chromium.ts";
import { CACHE_DIR } from "../support/folders.ts";

test("the demo needs no account, fixes a bug in a repository, holds a real request for a click, and leaves no data", {
  timeout: 240_000,
}, async () => {
  const demo = spawnCli(["demo"], { cwd: tmpdir(), env: { BOBBIN_CACHE_DIR: CACHE_DIR } });
  const stop = () => {
    demo.child.kill("SIGINT");
    return demo.done;
  };
  onTestFinished(stop);
  await expect.poll(() => demo.output, { timeout: 90_000 }).toContain("the model is scripted");
  const own = readdirSync(join(CACHE_DIR, "demo")).find((owner) => pidOf(owner) === demo.child.pid);

  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  page.setDefaultTimeout(90_000);
  await page.goto(/Open (\S+)/.exec(demo.stdout)[1]);
  const thread = page.locator("#replies");
  await page.getByRole("button", { name: "A bug, fixed" }).click();
  await thread.getByText("+  return cents >= 5000").waitFor();
  await thread.getByText("+2 −1 in 2 files").waitFor();

  await page.getByRole("button", { name: "An approval" }).click();
  await thread.getByRole("button", { name: "Approve" }).click();
  await thread.getByText('{"status":"live"}').waitFor();
  expect(await thread.innerText()).toMatch(/POST deploy\.example\/releases.*Approved by @You/s);

  await stop();
  expect(existsSync(join(CACHE_DIR, "demo", own))).toBe(false);
});
