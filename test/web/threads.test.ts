import { readFile } from "node:fs/promises";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { CONSOLE_LIMITS } from "../../protocol/console/contract.ts";
import { startTestApi } from "../support/api.ts";
import { chromiumPath } from "../support/chromium.ts";
import { USAGE } from "../support/scripted-runner.ts";
import { ask, attemptOf, ended, hang, newKey, text } from "../support/turns.ts";
import { calls, HTML, holdRequest, returns, says } from "./activity.ts";
import { button, gone, inspect, open, row, shows, startBrowser, submitDialog } from "./browser.ts";

describe.skipIf(!chromiumPath)("threads in a browser", async () => {
  if (!chromiumPath) return;
  const [api, browser] = await Promise.all([startTestApi(), startBrowser()]);
  afterAll(() => api.close());
  const page = await browser.signedIn(api);
  const transcript = page.getByRole("region", { name: "Transcript" });
  const openThread = (key) => open(page, `threads?key=${encodeURIComponent(key)}`);

  test("a transcript follows a turn live, with its tool calls, approval and cost", async () => {
    api.backend.onTurn = () => {};
    onTestFinished(() => {
      api.backend.onTurn = undefined;
    });
    const message = "The checkout test fails about once in ten runs. Find out why and open a pull request.";
    const request = { thread_key: "slack:C04PAYMENTS:1767225600.000100", message, user_id: "U04ONCALL" };
    const turn = await attemptOf(api, await api.client.execute({ ...request, metadata: { user_name: "On-call" } }));
    await page.getByRole("link", { name: message }).click();
    await shows(transcript, "On-call");

    turn.emit({ type: "text_delta", text: "I will run it " }, { type: "text_delta", text: "until it" });
    await shows(transcript, "I will run it until it");
    turn.emit(says("I will run it until it fails."), calls("a", "npm test -- checkout --repeat 20"));
    await shows(transcript.locator(".step"), "running");
    expect(await transcript.getByText("I will run it").count()).toBe(1);

    turn.emit(
      returns("a", "2 of 20 runs failed", true),
      calls("b", "src/checkout/reserve.ts", "edit"),
      returns("b", "ok"),
      says("`reserve()` read the stock **before** it took the lock. With that mended, 200 runs pass."),
      { type: "usage", ...USAGE, model: "scripted", input_tokens: 48_200, output_tokens: 1900, cost_usd: 0.21 },
    );
    const preview = '{"title": "Take the stock lock before reading", "head": "fix-checkout-race", "base": "main"}';
    const held = await holdRequest(api, turn, { path: "/repos/acme/shop/pulls", preview });
    await shows(transcript.locator("strong"), "before");
    await shows(transcript, preview);
    await page.reload();
    await shows(page.locator(".about"), "$0.21");
    await shows(transcript, preview);
    await inspect(page, "thread");

    await transcript.getByText("npm test").click();
    await shows(transcript, "2 of 20 runs failed");
    await button(transcript, "Approve").click();
    expect((await held.answer).body).toEqual({ status: "allowed" });
    turn.emit({ type: "plan", steps: [{ text: "Open the pull request", status: "completed" }] });
    turn.done({ result: "The pull request is open." });
    await shows(transcript, "48.2K tokens in, 1.9K out · $0.21");
    await shows(transcript.locator(".outcome"), "completed");
    await shows(transcript.getByRole("list", { name: "Plan" }), "Open the pull request");
    await shows(transcript, "The pull request is open.");
    await gone(button(page, "Stop"));
  });

  test("HTML is shown as text, wherever a person or an agent puts it", async () => {
    const key = `odd/key?#%2F & ${HTML}`;
    const turn = await hang(api, key, { message: `${HTML} @hang`, metadata: { user_name: HTML } });
    const file = { thread_key: key, name: "report.html", mime_type: "text/html", data: btoa(HTML) };
    await api.call("POST", "/agent/attachments/upload", file, turn.runner.agentToken);
    await open(page, "threads");
    await row(page, "odd/key").getByRole("link").click();
    await shows(transcript, "Working");
    turn.emit(
      says(`${HTML}\n\n[click](javascript:alert(3)) ![pixel](http://127.0.0.1:1/pixel)\n\n| a | b |\n|-|-|\n| 1 | 2 |`),
      calls("a", HTML),
      returns("a", HTML),
      { type: "reasoning", text: HTML },
      { type: "plan", steps: [{ text: HTML, status: "pending" }] },
      { type: "file_change", changes: [{ path: HTML, kind: "add" }] },
      { type: "subagent", subagent_id: "s", status: "working", name: "scout", summary: HTML },
      { type: "error", error: `A hiccup: ${HTML}` },
      { type: "error", error: HTML },
      { type: "unknown", raw: HTML },
      { type: "text_delta", text: `draft ${HTML}` },
    );
    await shows(transcript, `draft ${HTML}`);
    turn.done({ is_error: true, result: HTML });
    await shows(transcript.getByRole("alert"), HTML);
    await transcript.locator("summary").first().click();
    await shows(transcript.locator("pre"), HTML);
    expect((await transcript.innerText()).split(HTML).length - 1).toBe(12);
    expect(await page.locator("main :is(img, script, #injected, [href^=javascript])").count()).toBe(0);
    expect(await page.getByRole("heading", { level: 1 }).innerText()).toContain(HTML);
    await inspect(page, "thread-html");

    const [download] = await Promise.all([page.waitForEvent("download"), button(page, "↓ report.html").click()]);
    expect(download.suggestedFilename()).toBe("report.html");
    expect(await readFile(await download.path(), "utf8")).toBe(HTML);
  });

  test("Stop cancels the running turn and those queued, and Release ends the sandbox", async () => {
    const turn = await hang(api);
    const { thread_key } = turn;
    await api.client.steer(turn.execution_id, { content_blocks: text("Mind the tests") });
    const queued = await api.client.execute({ thread_key, message: "Then this" });
    await openThread(thread_key);
    await shows(transcript.locator(".said", { hasText: "Mind the tests" }), "while the turn ran");
    await button(page, "Stop").click();
    expect(await ended(api, turn)).toMatchObject({ status: "cancelled" });
    expect(await ended(api, queued)).toMatchObject({ status: "cancelled", attempts: 0 });

    await submitDialog(button(page, "Release"));
    await shows(page.locator(".summary"), "released");
    await expect.poll(() => api.backend.runners.has(turn.runner.spec.id)).toBe(false);
  });

  test("Stop ends a goal, so that no further turn begins", async () => {
    const turn = await hang(api, newKey(), { message: "/goal Make it fast @hang" });
    await openThread(turn.thread_key);
    await shows(transcript.locator(".remark", { hasText: "Make it fast" }), "active");
    await button(page, "Stop").click();
    await shows(transcript.locator(".remark"), "stopped");
    await shows(page.locator(".summary"), "idle");
  });

  test("leaving a thread closes its stream", async () => {
    const { thread_key } = await hang(api);
    const isStream = (url) => url.includes(`/agent/threads/${encodeURIComponent(thread_key)}/events`);
    await Promise.all([page.waitForResponse((response) => isStream(response.url())), openThread(thread_key)]);
    await Promise.all([page.waitForEvent("requestfailed", (request) => isStream(request.url())), open(page, "keys")]);
  });

  test("a thread that does not exist is said not to", async () => {
    await openThread("nowhere");
    await shows(page.getByRole("alert"), "There is no thread nowhere.");
  });

  test("a thread of 100,000 events opens at its end, pages back, and keeps a bounded page as it grows", async () => {
    const turn = await hang(api);
    const { thread_key, execution_id } = turn;
    await api.query(
      `with thread as (update threads set last_event_id = last_event_id + 100000 where thread_key = $1 returning *)
      insert into events (thread_key, id, execution_id, kind, is_delta, data)
      select thread_key, last_event_id - 100000 + n, $2, 'harness_event', false, replace($3, 'N', n::text)
      from thread, generate_series(1, 100000) n`,
      [thread_key, execution_id, JSON.stringify({ ...says("Line N."), execution_id })],
    );
    const lines = transcript.locator(".prose");
    const isInView = (line) =>
      transcript.getByText(line).evaluate((node) => {
        const { top, bottom } = node.getBoundingClientRect();
        return top >= 0 && bottom <= innerHeight;
      });
    await openThread(thread_key);
    await expect.poll(() => isInView("Line 100000.")).toBe(true);
    expect(await lines.count()).toBe(CONSOLE_LIMITS.eventsPerPage);

    await button(page, "Show earlier").click();
    await shows(transcript, "Line 99601.");
    expect(await lines.allTextContents()).toEqual(Array.from({ length: 400 }, (_, n) => `Line ${99_601 + n}.`));
    expect(await isInView("Line 99801.")).toBe(true);

    await page.keyboard.press("End");
    await expect.poll(() => isInView("Line 100000.")).toBe(true);
    await page.evaluate(() => scrollTo(0, document.body.scrollHeight));
    for (let n = 0; n < 1500; n += 500)
      turn.emit(...Array.from({ length: 500 }, (_, more) => says(`New ${n + more}.`)));
    await expect.poll(() => isInView("New 1499.")).toBe(true);
    expect(await lines.count()).toBe(1200);
  });

  test("a page of large events stops at its size, and the next goes on from there", async () => {
    const turn = await hang(api);
    for (const letter of "abc") turn.emit(says(letter.repeat(600_000)));
    await expect.poll(() => turn.runner.unacked.length).toBe(0);
    const read = async (before = "") =>
      (await api.call("GET", `/console/api/threads/${turn.thread_key}/events?before=${before}`)).body;
    const letters = ({ events }) => events.map(({ data }) => data.message?.content[0].text[0] ?? "").join("");
    const last = await read();
    const first = await read(last.events[0].id);
    expect([letters(first), first.has_more, letters(last), last.has_more]).toEqual(["a", false, "bc", true]);
  });

  test("100,000 threads are paged and searched", async () => {
    await api.query(`
      with made as (
        insert into threads (thread_key, generation, title, updated_at)
        select 'bulk:' || n, 1, 'Question ' || n || '.', now() + interval '1 minute' - n * interval '1 microsecond'
        from generate_series(1, 100000) n returning thread_key)
      insert into assignments (thread_key, generation, harness, prompt, prompt_sha256, runtime_id, volume_id, released_at)
      select thread_key, 1, 'codex', '', '', '', '', now() from made; analyze threads, assignments`);
    const titles = () => page.locator(".lead").allTextContents();
    await open(page, "threads");
    await page.getByRole("link", { name: "Older" }).click();
    await expect.poll(titles).toEqual(Array.from({ length: 50 }, (_, n) => `Question ${51 + n}.`));
    await page.goBack();
    await shows(page, "Question 1.");

    await page.keyboard.press("/");
    await page.keyboard.type("question 99999.\n");
    await expect.poll(titles).toEqual(["Question 99999."]);
    await open(page, "threads?q=bulk:777");
    await page.getByRole("link", { name: "Older" }).click();
    await shows(page, "Question 77788.");
    await open(page, "threads?q=%25");
    await expect.poll(titles).toEqual([expect.stringContaining(HTML)]);
    await hang(api, newKey(), { message: "Still at it @hang" });
    await open(page, "threads?busy=true");
    await shows(page, "Still at it");
    expect(new Set(await page.locator("tbody .status").allTextContents())).toEqual(new Set(["busy"]));
  });

  test("an open transcript carries on across a restart, with nothing lost or repeated", async () => {
    const first = await startTestApi({ like: api });
    const other = await browser.signedIn(first);
    const key = newKey();
    await ask(api, key, "Before");
    await open(other, `threads?key=${key}`);
    await shows(other, "Echo: Before");
    await first.stop();
    await shows(other, "Reconnecting…");
    await ask(api, key, "Meanwhile");
    const second = await startTestApi({ like: api, env: { BOBBIN_API_PORT: new URL(first.url).port } });
    onTestFinished(() => second.stop());
    await expect.poll(() => other.locator(".prose").allTextContents()).toEqual(["Echo: Before", "Echo: Meanwhile"]);
    await gone(other.getByText("Reconnecting…"));
    await other.close();
  });
});
