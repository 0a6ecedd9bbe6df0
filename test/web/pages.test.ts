import { afterAll, describe, expect, test } from "vitest";
import { createOverlay, workflowsOf } from "../api/workflows/support.ts";
import { startTestApi } from "../support/api.ts";
import { chromiumPath } from "../support/chromium.ts";
import { scheduleInSlack } from "../support/origins.ts";
import { ask, ended, hang } from "../support/turns.ts";
import { HTML, holdRequest, recordRequests } from "./activity.ts";
import { button, gone, inspect, menu, open, row, shows, signIn, startBrowser, submitDialog } from "./browser.ts";

const overlay = createOverlay();

describe.skipIf(!chromiumPath)("the console's pages", async () => {
  if (!chromiumPath) return;
  const env = { BOBBIN_OVERLAY_DIRS: overlay.dir };
  const [api, browser] = await Promise.all([startTestApi({ env }), startBrowser()]);
  afterAll(() => api.close());
  const page = await browser.signedIn(api);
  const main = page.getByRole("main");
  const flows = workflowsOf(api);
  const makeKey = async (name, ...scopes) => (await api.call("POST", "/admin/api-keys", { name, scopes })).body;
  const expectNoMarkup = async () => expect(await main.locator("img, script, #injected").count()).toBe(0);

  test.each([
    ["Threads", "No threads yet"],
    ["Agents", "The pool is empty"],
    ["Approvals", "Nothing is waiting"],
    ["Audit log", "No requests yet"],
    ["Deliveries", "No delivery has failed"],
    ["Workflows", "No runs yet"],
    ["Schedules", "Nothing is scheduled"],
    ["Usage", "Nothing was spent"],
    ["Environments", "No environments"],
    ["Tools", "Built in"],
    ["Secrets", "No secrets are stored"],
    ["API keys", "first key"],
  ])("%s, on a new install, says: %s", async (title, words) => {
    await menu(page).getByRole("link", { name: title }).click();
    await shows(main, words);
    await expect.poll(() => page.title()).toBe(`${title} · Bobbin`);
    await inspect(page, `empty-${title.toLowerCase().replace(" ", "-")}`);
  });

  test("signing in keeps the address asked for, and lasts until signing out", async () => {
    const guest = await browser.visitor(api);
    await guest.goto("/console/secrets");
    await signIn(guest, "bbn_wrong");
    await shows(guest.getByRole("alert"), "The API key is unknown or was revoked.");
    await inspect(guest, "sign-in");
    await signIn(guest, ` ${api.apiKey} `);
    await shows(guest, "No secrets are stored");
    await guest.reload();
    await shows(guest, "No secrets are stored");
    const readable = await guest.evaluate(() => ({ cookie: document.cookie, kept: JSON.stringify(localStorage) }));
    expect(readable).toEqual({ cookie: "", kept: expect.not.stringContaining(api.apiKey) });

    await button(guest, "Sign out").click();
    await shows(guest, "Sign in to Bobbin");
    expect(await guest.context().cookies()).toEqual([]);
    await guest.close();
  });

  test("a key that only reads is offered only reading, and is signed out once revoked", async () => {
    const turn = await hang(api, "slack:C04PLATFORM:1767225601.000200", {
      message: "Upgrade Postgres on staging @hang",
    });
    const viewer = await browser.signedIn(api, (await makeKey("wallboard", "agent:status")).key);
    expect(await menu(viewer).getByRole("link").allInnerTexts()).toEqual(["Threads", "Approvals"]);
    await open(viewer, `threads?key=${turn.thread_key}`);
    await shows(viewer, "Working");
    expect(await viewer.getByRole("main").getByRole("button").count()).toBe(0);
    await open(viewer, "secrets");
    await shows(viewer, "Your key cannot see this page");

    await open(page, "threads");
    await open(page, "keys");
    await submitDialog(button(row(page, "wallboard"), "Revoke"));
    await gone(row(page, "wallboard"));
    await open(viewer, "threads");
    await shows(viewer, "Your session has ended.");
    await viewer.close();
  });

  test("a new key is shown once, and a refusal keeps what was typed", async () => {
    await open(page, "keys");
    const dialog = await submitDialog(button(page, "New key"), { Name: "deploy bot", Scopes: "everything" });
    await shows(dialog.getByRole("alert"), "must be *, admin");
    await inspect(page, "dialog");
    await dialog.getByLabel("Scopes").fill(`agent, workflows:*, ${[..."abcdefgh"].map((id) => `tools:tracker-${id}`)}`);
    await page.keyboard.press("Enter");
    const key = await page.locator(".reveal code").innerText();
    expect((await api.call("GET", "/agent/threads", undefined, key)).status).toBe(200);
    await shows(row(page, "deploy bot"), "workflows:*");
    await inspect(page, "keys");
    await button(page, "Done").click();
    await gone(page.getByText(key));
  });

  test("a refusal that comes after its dialog was closed is still shown", async () => {
    const sent = new Promise((hold) =>
      page.route("**/admin/api-keys", (route) =>
        route.request().method() === "POST" ? hold(route) : route.continue(),
      ),
    );
    await submitDialog(button(page, "New key"), { Name: "late", Scopes: "everything" });
    const request = await sent;
    await page.keyboard.press("Escape");
    await gone(page.locator("dialog"));
    await request.continue();
    await shows(page.getByRole("status"), "must be *, admin");
    await page.unrouteAll({ behavior: "wait" });
  });

  test("a page past the end of a list shows its last rows", async () => {
    await open(page, "keys?cursor=50");
    await shows(row(page, "deploy bot"), "workflows:*");
  });

  test("an agent that waits for credentials says so, and goes on once the form is filled", async () => {
    const turn = await api.client.execute({
      thread_key: "ci:nightly",
      message: "Why is the build slow?",
      harness: "codex",
    });
    await open(page, "threads?key=ci:nightly");
    await shows(main, "The agent cannot start without OPENAI_API_KEY");
    await shows(page.locator(".summary"), "needs credentials");
    await inspect(page, "thread-waiting");
    await page.getByRole("link", { name: "See the agent" }).click();
    await shows(main, "WAITING FOR CREDS");
    await inspect(page, "agent-waiting");
    await open(page, "agents");
    await shows(row(page, "ci:nightly"), "WAITING FOR CREDS");
    await shows(main, "1 agent cannot start without OPENAI_API_KEY or CODEX_LOGIN");
    await inspect(page, "agents");

    await page.getByLabel("Value").fill("sk-dummy-value");
    await page.keyboard.press("Enter");
    await gone(page.getByText("WAITING FOR CREDS"));
    expect(await ended(api, turn)).toMatchObject({ status: "completed" });
  });

  test("an agent's page lists its boot events, and terminates it", async () => {
    await row(page, "ci:nightly").locator(".lead").click();
    const states = page.getByRole("region", { name: "Boot events" }).locator("b");
    await expect.poll(() => states.allInnerTexts()).toEqual(expect.arrayContaining(["ready for prompt", "finished"]));
    await inspect(page, "agent");
    const id = await page.getByRole("heading", { level: 1 }).innerText();
    await submitDialog(button(page, "Terminate"));
    await expect.poll(() => api.backend.runners.has(id)).toBe(false);
    await gone(button(page, "Terminate"));
  });

  test("the warm pool is listed, and its badge clears when a secret is set elsewhere", async () => {
    const pooled = await startTestApi({ env: { BOBBIN_WARM_POOL_SIZE: "1", ANTHROPIC_API_KEY: "" } });
    const watcher = await browser.signedIn(pooled);
    await open(watcher, "agents");
    const pool = watcher.getByRole("region", { name: "Warm pool" });
    await shows(pool, "WAITING FOR CREDS");
    await pooled.call("PUT", "/api/config", { scope: "global", key: "ANTHROPIC_API_KEY", value: "dummy-key" });
    await shows(pool, "idle");
    await watcher.close();
    await pooled.close();
  });

  test("secrets are set, replaced and deleted, and no value comes back", async () => {
    const resolved = () => api.query("select scope, scope_id, sealed from config where key = 'GITHUB_TOKEN'");
    await open(page, "secrets");
    const fields = {
      Name: "GITHUB_TOKEN",
      Value: "ghp_dummy-one",
      For: { option: "user" },
      "Slack user id": "U04ONCALL",
    };
    await submitDialog(button(page, "Set a secret"), fields);
    await shows(row(page, "GITHUB_TOKEN"), "U04ONCALL");
    const [first] = await resolved();
    expect(first).toMatchObject({ scope: "user", scope_id: "U04ONCALL" });
    await inspect(page, "secrets");

    await gone(await submitDialog(button(row(page, "GITHUB_TOKEN"), "Replace"), { "New value": "ghp_dummy-two" }));
    expect(await resolved()).toEqual([{ ...first, sealed: expect.not.stringContaining(first.sealed) }]);
    await shows(page.getByRole("region", { name: "From the environment" }), "ANTHROPIC_API_KEY");
    expect(await page.content()).not.toContain("dummy");
    await submitDialog(button(row(page, "GITHUB_TOKEN"), "Delete"));
    await gone(row(page, "GITHUB_TOKEN"));
    expect(await resolved()).toEqual([]);
  });

  test("held requests are approved and denied", async () => {
    const turn = await hang(api, "slack:C04PAYMENTS:1767225602.000300", { message: "Merge the refund fix @hang" });
    const merge = await holdRequest(api, turn, { path: "/repos/acme/shop/pulls/7/merge", preview: '{"squash": true}' });
    const issue = await holdRequest(api, turn, { path: "/repos/acme/shop/issues", preview: HTML });
    await open(page, "approvals");
    await shows(main, HTML);
    await expectNoMarkup();

    const buttonsThatMoved = await page.evaluateHandle(() => {
      const seen = { off: false };
      const note = () => {
        seen.off ||= document.querySelectorAll(".held").length === 1 && !document.querySelector(".held button:enabled");
      };
      new MutationObserver(note).observe(document.body, { subtree: true, childList: true });
      return seen;
    });
    await button(page.locator(".held", { hasText: "/issues" }), "Deny").click();
    expect((await issue.answer).status).toBe(403);
    await shows(row(page, "/issues"), "first key");
    await shows(menu(page).getByRole("link", { name: "Approvals" }), "1");
    await inspect(page, "approvals");
    await button(page, "Approve").click();
    expect((await merge.answer).body).toEqual({ status: "allowed" });
    await shows(row(page, "/merge"), "approved");
    expect(await buttonsThatMoved.jsonValue()).toEqual({ off: true });
    await gone(menu(page).locator(".count"));
  });

  test("the audit log is searched, narrowed and paged", async () => {
    const turn = await hang(api, "slack:C04PLATFORM:1767225603.000400", { message: "Bump the dependencies @hang" });
    await recordRequests(api, turn, [
      ...Array.from({ length: 55 }, (_, n) => ({ path: `/packages/package-${n}` })),
      { path: `/${HTML}`, status: 404 },
      { method: "DELETE", host: "api.github.com", path: "/repos/acme/shop", status: 403, refusal: "DENIED_BY_RULE" },
      {
        method: "POST",
        host: "api.github.com",
        path: "/repos/acme/shop/pulls",
        status: 201,
        secrets: ["GITHUB_TOKEN"],
      },
    ]);
    const requests = () => page.locator(".request").allInnerTexts();
    await open(page, "audit");
    await shows(main, HTML);
    await expectNoMarkup();
    await inspect(page, "audit");
    await page.getByRole("link", { name: "Older" }).click();
    await expect.poll(requests).toHaveLength(8);

    await page.getByRole("searchbox").fill("GITHUB.com/repos");
    await page.keyboard.press("Enter");
    await expect.poll(requests).toHaveLength(2);
    await page.getByRole("link", { name: "GITHUB_TOKEN" }).click();
    await expect.poll(requests).toEqual(["POST api.github.com/repos/acme/shop/pulls"]);
    await page.getByRole("link", { name: "Secret: GITHUB_TOKEN" }).click();
    await page.getByLabel("Method").selectOption("DELETE");
    await expect.poll(requests).toEqual(["DELETE api.github.com/repos/acme/shop"]);

    await recordRequests(api, turn, [{ method: "DELETE", host: "api.github.com", path: "/repos/acme/blog" }]);
    await page.getByRole("searchbox").press("Enter");
    await expect.poll(requests).toHaveLength(2);
    await page.goBack();
    await expect.poll(requests).toHaveLength(3);

    await page.getByLabel("Day").focus();
    for (const digit of "01022020") {
      await page.keyboard.press(digit);
      await gone(page.getByText("Loading…"));
    }
    await shows(main, "No request matches");
    expect(page.url()).toContain("day=2020-01-02");
    await page.goBack();
    await expect.poll(requests).toHaveLength(3);
  });

  test("a failed delivery is shown with its error, and retried", async () => {
    const delivery = { platform: "slack", channel: "C04PAYMENTS" };
    const { execution_id } = await ask(api, "slack:C04PAYMENTS:1767225604.000500", "What changed in billing?", {
      delivery,
    });
    const claim = async () =>
      (await api.call("POST", "/agent/final-deliveries/claim", { consumer_id: "test" })).body.deliveries;
    await claim();
    const failure = { consumer_id: "test", error: `not_in_channel ${HTML}`, non_retryable: true };
    await api.call("POST", `/agent/final-deliveries/${execution_id}/failed`, failure);
    await open(page, "deliveries");
    await shows(main, failure.error);
    await inspect(page, "deliveries");
    await button(page, "Retry").click();
    await shows(main, "No delivery has failed");
    expect(await claim()).toMatchObject([{ execution_id }]);
  });

  test("workflow runs are listed with their checkpoints, and cancelled", async () => {
    overlay.file("workflows/half_written.ts", "export default {");
    overlay.define(
      "digest",
      `cron: "45 7 1 1 *", timezone: "Europe/Paris", async run(input, ctx) {
        const news = await ctx.step("gather", () => ({ headline: input.headline }));
        if (input.fails) throw new NonRetryableError(input.headline);
        if (input.waits) await ctx.waitForEvent("editor", { eventType: "note", correlationId: "today" });
        return news;
      }`,
    );
    await flows.ended(await flows.start("digest", { headline: "Quiet day" }));
    await flows.ended(await flows.start("digest", { headline: HTML, fails: true }));
    const waiting = await flows.start("digest", { headline: HTML, waits: true });
    await flows.reach(waiting, "waiting");
    await open(page, "workflows");
    await shows(main, "half_written.ts did not load");
    await shows(row(page, "failed"), HTML);
    await inspect(page, "workflows");

    await page.getByLabel("Status").selectOption("waiting");
    await gone(row(page, "failed"));
    await row(page, "Waiting for the event note").getByRole("link").click();
    await row(page, "gather").locator("summary").click();
    await shows(row(page, "gather"), "<script>alert(2)</script>");
    await expectNoMarkup();
    await inspect(page, "run");
    await submitDialog(button(page, "Cancel run"));
    await shows(page.locator(".facts"), "cancelled");
    expect(await flows.read(waiting)).toMatchObject({ status: "cancelled" });
  });

  test("schedules are listed, and a person's can be cancelled", async () => {
    const prompt = "List the pull requests that have waited for more than a day";
    await scheduleInSlack(api.core.db, { owner: "U04ONCALL", slackChannel: "C04PAYMENTS", prompt, interval: "24h" });
    await open(page, "schedules");
    await shows(row(page, "digest"), "45 7 1 1 *");
    await shows(row(page, prompt), "every 24 h");
    await inspect(page, "schedules");
    await submitDialog(button(page, "Cancel"));
    await gone(row(page, prompt));
    expect((await flows.get("/schedules")).items).toMatchObject([{ workflow_name: "digest" }]);
  });

  test("a tool that does not load is shown first, with its error", async () => {
    await open(page, "tools");
    overlay.file("tools/weather/tool.ts", "export default {");
    await button(page, "Reload").click();
    const first = page.locator(".tool").first();
    await shows(first, "broken");
    expect(await first.innerText()).toMatch(/^weather.*tool\.ts:1/s);
    const working = page.locator(".tool", { hasText: "Built in" }).first();
    await working.locator("summary").click();
    await shows(working, /^(reads|writes)$/);
    await inspect(page, "tools");
  });

  test("an environment whose set-up failed shows its log, and can be built again", async () => {
    const builders = () => api.backend.allRunners.filter(({ welcome }) => welcome?.agent.builds_snapshot);
    overlay.file("environments/widgets.yaml", "setup: make");
    await expect.poll(async () => (await api.call("POST", "/admin/environments/widgets/build")).status).toBe(200);
    await expect.poll(builders).toHaveLength(1);
    const log = '$ make\n<img id="injected"> is not a target';
    builders()[0].report({ kind: "build", status: "failed", error: "The set-up ended with exit code 2.", log });
    await open(page, "environments");
    await shows(main, /is not a target/);
    await expectNoMarkup();
    await inspect(page, "environments");
    await button(page, "Build").click();
    await expect.poll(builders).toHaveLength(2);
  });

  test("usage is charted by day, channel and person, and no cost is invented", async () => {
    await api.query(`
      delete from spend;
      insert into spend (execution_id, attempt, day, channel, requester, requester_name, input_tokens, output_tokens,
        cache_read_input_tokens, cache_creation_input_tokens, cost_usd)
      select gen_random_uuid(), 1, (select day from budget_day) - ago, channel, requester, name, size * 100000, 0, 0, 0, size * price
      from generate_series(0, 19) ago, lateral (select 1 + ago * 7 % 5 as size) s, (values
        ('C04PAYMENTS', 'U04ONCALL', 'On-call', 0.5), ('C04PLATFORM', 'U04RELEASE', 'Release manager', 0.25),
        (null, 'workflow:digest', null, null)) spender (channel, requester, name, price)`);
    const totals = () => page.locator(".usage dd").allInnerTexts();
    const heights = () => page.locator(".bar").evaluateAll((bars) => bars.map((bar) => bar.getAttribute("height")));
    await open(page, "usage");
    await expect.poll(totals).toEqual(["$45.00", "18M", "60"]);
    await shows(main, "6M tokens came with no cost");
    await shows(row(page, "C04PAYMENTS"), "$30.00");
    await shows(row(page, "Release manager"), "$15.00");
    expect((await heights()).slice(-3)).toEqual(["93.75%", "56.25%", "18.75%"]);
    await page.locator(".day").nth(28).hover();
    await shows(page.locator("figcaption"), "$2.25 · 900K tokens · 3 turns");

    await page.getByRole("link", { name: "7 days" }).click();
    await expect.poll(heights).toHaveLength(7);
    await page.getByRole("link", { name: "workflow:digest" }).click();
    await expect.poll(totals).toEqual(["–", "1.9M", "7"]);
    await page.getByRole("figure", { name: "Tokens by day" }).waitFor();
  });

  test("budgets are set and removed", async () => {
    const stored = async () => (await api.call("GET", "/admin/budgets")).body.budgets.filter(({ stored }) => stored);
    await open(page, "usage");
    await submitDialog(button(row(page, "Everyone together"), "Edit"), { Dollars: "5" });
    await shows(row(page, "Everyone together"), "$0.75 of $5.00");
    await submitDialog(button(row(page, "Each person"), "Edit"), { Dollars: "2" });
    await shows(row(page, "Each person"), "$2.00");
    await submitDialog(button(page, "Add a budget"), { "Slack id": "U04RELEASE", Tokens: "100000" });
    await shows(row(page, "U04RELEASE"), "used up");
    // The cap that was left blank still follows the default.
    await shows(row(page, "U04RELEASE"), "$0.25 of $2.00");
    await inspect(page, "usage");
    await submitDialog(button(page, "Remove"));
    await gone(row(page, "U04RELEASE"));
    expect(await stored()).toMatchObject([
      { scope: "install", usd: 5, tokens: null },
      { scope: "user", scope_id: null, usd: 2 },
    ]);
  });

  test("threads are listed with their state and cost, and reached by keyboard", async () => {
    await page.goto("/console");
    await shows(row(page, "What changed in billing?"), "$0.01");
    await shows(row(page, "Bump the dependencies"), "busy");
    await inspect(page, "threads");
    const focused = () => page.evaluate(() => document.activeElement.textContent);
    await page.keyboard.press("Tab");
    expect(await focused()).toBe("Skip to content");
    await page.keyboard.press("Enter");
    for (let presses = 0; presses < 5; presses++) await page.keyboard.press("Tab");
    const title = await focused();
    await page.keyboard.press("Enter");
    await page.getByRole("heading", { name: title }).waitFor();
    await page.locator("main:focus").waitFor();
    await button(page, "Release").press("Enter");
    await page.getByRole("dialog").waitFor();
    await page.keyboard.press("Escape");
    await gone(page.locator("dialog"));
    expect(await focused()).toBe("Release");
  });
});
