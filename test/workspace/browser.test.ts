// The whole path: Chromium, the API, a real sandbox, Claude Code and git.
import { readFileSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { startScriptedModel } from "../../playground/model/index.ts";
import { threadIdOf } from "../../protocol/console/thread-id.ts";
import { startBobbin } from "../support/bobbin.ts";
import { query } from "../support/database.ts";
import { startGitServer } from "../support/git-server.ts";
import { ended } from "../support/turns.ts";
import { button, inspect, shows, startBrowser } from "../web/browser.ts";

const KEY = "test:changes";
const SOURCE = `// Greets someone.\nexport function greet(name: string): string {\n  return "Hello, " + name;\n}\n`;
const HTML = "<img src=x onerror=alert(1)>";

const [git, model] = await Promise.all([startGitServer(), startScriptedModel({ apiKey: "dummy" })]);
git.createRepository("acme/widgets", { "greet.ts": SOURCE, "old-name.md": "# Widgets\n", "gone.txt": "Bye\n" });
const bobbin = await startBobbin({
  env: {
    ANTHROPIC_BASE_URL: model.url,
    BOBBIN_EGRESS_ROUTES: `github.com=${git.url}`,
    BOBBIN_TRUSTED_REPOS: "*",
    BOBBIN_SNAPSHOT_DISK_GB: "0",
  },
});
afterAll(async () => {
  await bobbin.stop();
  await Promise.all([git.close(), model.close()]);
});
const { client } = bobbin;
const modelKey = { scope: "global", key: "ANTHROPIC_API_KEY" };
await client.request("PUT", "/api/config", { body: { ...modelKey, value: "dummy" } });
const page = await (await startBrowser()).signedIn(bobbin);
const tab = (name) => page.goto(`/console/t/${threadIdOf(KEY)}?tab=${name}`);
const file = (path) => page.locator("details").filter({ has: page.locator("summary", { hasText: path }) });

async function download(within) {
  const [saved] = await Promise.all([page.waitForEvent("download"), button(within, "Download").click()]);
  return [saved.suggestedFilename(), readFileSync(await saved.path())];
}

let turn = null;

test("a running turn's work is shown highlighted and as text", async () => {
  const work = [
    `sed -i 's/"Hello, " + name/name ? "Hi, " + name : "Hi"/' greet.ts; git mv old-name.md README.md; git commit -qam Greet`,
    `rm gone.txt; echo '${HTML}' > '${HTML}.html'; head -c 5000000 /dev/zero > big.bin; printf 'PNG\\0' > logo.png`,
    "ln -s ~/.bobbin/session.json ../out; touch ../started; sleep 600",
  ];
  turn = await client.execute({ thread_key: KEY, repo: "acme/widgets", message: `@sh ${work.join("; ")}` });
  await expect.poll(() => client.files(KEY, "started").catch(() => {}), { timeout: 80_000 }).toBeDefined();

  await tab("changes");
  await shows(page, "6 files changed");
  await file("greet.ts").locator('.added [data-token="keyword"]', { hasText: "return" }).waitFor();
  await file(".html").locator("[data-token]").first().waitFor();
  expect(await file(".html").locator(".added").innerText()).toBe(HTML);
  await shows(file("old-name.md → README.md"), "Only its name changed.");
  await file("logo.png").locator("summary").click();
  expect(await download(file("logo.png"))).toEqual(["logo.png", Buffer.from("PNG\0")]);
  await inspect(page, "changes");
  expect(await client.execution(turn.execution_id)).toMatchObject({ status: "running", attempts: 1 });
});

test("files are browsed, read and downloaded, and the home is out of reach", async () => {
  await page.getByRole("link", { name: "Files", exact: true }).click();
  await page.getByRole("link", { name: "out link" }).click();
  await shows(page, "It leads to nothing in the workspace.");
  await page.goBack();
  await page.getByRole("link", { name: "widgets/" }).click();
  await shows(page, "logo.png");
  await inspect(page, "folder");
  await page.getByRole("link", { name: "big.bin" }).click();
  await shows(page, "A binary file");
  expect((await download(page))[1].equals(Buffer.alloc(5_000_000))).toBe(true);
  await tab("files&path=widgets/greet.ts");
  await page.locator('[data-token="comment"]', { hasText: "Greets someone" }).waitFor();
  await inspect(page, "file");
});

test("with no sandbox and no model key, 5,000 more files leave a phone's page small and usable", async () => {
  await client.cancel(turn.execution_id);
  await ended(bobbin, turn);
  await bobbin.ask(
    KEY,
    '@sh mkdir many; for n in $(seq 5000); do echo "const n = $n;" > many/$n.ts; done; seq 20000 > rows.txt',
  );
  await client.request("POST", `/api/agents/${bobbin.sandboxes()[0].id}/terminate`, { body: {} });
  await client.request("DELETE", "/api/config", { query: modelKey });
  await expect.poll(() => bobbin.sandboxes()).toEqual([]);

  await page.setViewportSize({ width: 390, height: 760 });
  const [reply] = await Promise.all([page.waitForResponse(/\/diff/), tab("changes")]);
  await shows(page, "5,007 files changed");
  expect((await reply.request().sizes()).responseBodySize).toBeLessThan(100_000);
  await page.getByLabel("Filter by path").fill("many/999.");
  await file("many/999.ts").locator("summary").click();
  await shows(page, "const n = 999;");
  await page.getByLabel("Filter by path").fill("rows");
  await file("rows.txt").locator("summary").click();
  await button(page, "Show more (19,701 lines left)").waitFor();
  await page.getByLabel("Filter by path").fill("");
  await button(page, "Show more (4,907 files left)").click();
  await button(page, "Show more (4,807 files left)").waitFor();
  expect(await page.locator("*").count()).toBeLessThan(3000);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(390);

  const { files } = await client.diff(KEY);
  expect(files.filter(({ patch }) => patch)).toHaveLength(5005);
  expect(await query(bobbin.databaseUrl, "select role from runtimes where state <> 'stopped'")).toEqual([
    { role: "reader" },
  ]);
});

test("the next turn takes the volume back", async () => {
  await client.request("PUT", "/api/config", { body: { ...modelKey, value: "dummy" } });
  expect((await bobbin.ask(KEY, "@sh touch more; ls many | wc -l")).result_text).toBe("Tool said: 5000");
  await shows(page, "5,008 files changed");
});
