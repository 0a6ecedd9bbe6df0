import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { threadPagePath } from "../../protocol/console/thread-id.ts";
import { startTestApi } from "../support/api.ts";
import { chromiumPath } from "../support/chromium.ts";
import { fakeDirectory } from "../support/directory.ts";
import { signInPerson } from "../support/people.ts";
import { ask, ended, hang } from "../support/turns.ts";
import { calls, holdRequest, returns, says } from "./activity.ts";
import { button, gone, inspect, menu, open, row, shows, startBrowser } from "./browser.ts";

const PEOPLE = {
  U04ONCALL: { name: "On-call", channels: ["C04PAYMENTS", "D04ONCALL"] },
  U04REVIEW: { name: "Reviewer", channels: ["C04PAYMENTS"] },
};

describe.skipIf(!chromiumPath)("talking to the agent in a browser", async () => {
  if (!chromiumPath) return;
  const [api, browser] = await Promise.all([startTestApi(), startBrowser()]);
  const directory = await fakeDirectory(api, PEOPLE, { C04PAYMENTS: "payments" });
  afterAll(() => directory.close().then(api.close));
  const page = await signInPerson(await browser.visitor(api), api, "U04ONCALL");
  const transcript = page.getByRole("region", { name: "Transcript" });
  const box = page.getByRole("textbox", { name: "Reply" });
  let stamp = 0;
  const newKey = (channel = "C04PAYMENTS") => `slack:${channel}:1767225600.00010${++stamp}`;
  const onCall = { user_id: "U04ONCALL", metadata: { user_name: "On-call" } };
  const openThread = (key) => open(page, threadPagePath(key).replace("/console/", ""));
  const saidIn = async (key) =>
    (await api.client.messages(key)).messages.filter(({ role }) => role === "user").map(({ parts }) => parts);

  test("a person follows edits and commands, approves, and answers a question", async () => {
    const key = newKey();
    api.backend.onTurn = () => {};
    const turn = await hang(api, key, { ...onCall, message: "The checkout test fails one run in ten. Find out why." });
    api.backend.onTurn = undefined;
    const file_path = "/home/agent/workspace/shop/src/checkout/reserve.ts";
    const [read, lock] = ["  const stock = await read(item);\n", "  await lock(item);\n"];
    const start = "export async function reserve(item: Item) {\n";
    const input = { file_path, old_string: start + read + lock, new_string: start + lock + read };
    const edit = { type: "tool_use", id: "b", name: "Edit", kind: "edit", title: file_path, input };
    turn.emit(
      calls("a", "npm test -- checkout --repeat 20"),
      returns(
        "a",
        "RUN v4\n\nsrc/checkout\n\x1b[31mFAIL\x1b[0m reserve.test.ts\n  expected 0, got -1\n2 of 20 runs failed",
        true,
      ),
      says("`reserve()` reads the stock **before** it takes the lock."),
      { type: "assistant", message: { content: [edit] } },
      returns("b", "The file has been updated."),
      { type: "file_change", changes: [{ path: file_path, kind: "update" }] },
    );
    await page.goto(threadPagePath(key));
    await shows(transcript.locator(".edit"), "await lock(item);");
    await shows(transcript, "FAIL reserve.test.ts");
    await shows(page.locator(".about"), "#payments");
    expect(await transcript.innerText()).not.toMatch(/old_string|RUN v4|Changed \//);

    const held = await holdRequest(api, turn, { path: "/repos/acme/shop/pulls" });
    await shows(page.locator(".summary"), "needs approval");
    await button(transcript, "Approve").click();
    expect((await held.answer).body).toEqual({ status: "allowed" });
    const question = { question: "Should the fix also go to the release branch?", options: ["Yes", "Only main"] };
    await api.call("POST", `/agent/threads/${key}/ask`, question, turn.runner.agentToken);
    turn.done({ result: "" });
    await shows(page.locator(".summary"), "needs an answer");
    await shows(transcript.locator(".outcome"), "completed");
    expect(await transcript.getByText(question.question).count()).toBe(1);
    await inspect(page, "thread-question");
    await button(transcript, "Only main").dblclick();
    await gone(button(transcript, "Yes"));
    expect((await saidIn(key)).slice(1)).toEqual([[{ type: "text", text: `> ${question.question}\n\nOnly main` }]]);
  });

  test("a draft and its files outlast a reload and a lost reply, and are sent once", async () => {
    const key = newKey("D04ONCALL");
    await ask(api, key, "Summarise last night's alerts", onCall);
    await openThread(key);
    await box.fill("Here is what I saw");
    await box.evaluate((field) => {
      const holding = (name) => {
        const data = new DataTransfer();
        data.items.add(new File([`in ${name}`], name, { type: "text/plain" }));
        return data;
      };
      field.dispatchEvent(new ClipboardEvent("paste", { clipboardData: holding("pasted.txt"), bubbles: true }));
      document.body.dispatchEvent(new DragEvent("drop", { dataTransfer: holding("dropped.txt"), bubbles: true }));
    });
    await page
      .locator("[type=file]")
      .setInputFiles({ name: "wrong.txt", mimeType: "text/plain", buffer: Buffer.from("") });
    await button(page, "Remove wrong.txt").click();
    await page.reload();
    await shows(page, "dropped.txt");
    expect(await box.inputValue()).toBe("Here is what I saw");

    // The API takes it, and the browser never hears so.
    await page.route("**/replies", (route) => route.fetch().then(() => route.abort()), { times: 1 });
    await box.press("Enter");
    await shows(page.getByRole("alert"), "Your message is still here.");
    await inspect(page, "thread-unsent");
    await page.reload();
    await button(page, "Send").dblclick();
    await expect.poll(() => box.inputValue()).toBe("");
    const [, ...sent] = await saidIn(key);
    expect(sent.map((parts) => parts.map(({ text, name }) => text ?? name))).toEqual([
      ["Here is what I saw", "pasted.txt", "dropped.txt"],
    ]);
    expect((await api.call("GET", `/agent/attachments?thread_key=${key}`)).body.attachments).toHaveLength(2);
    expect((await api.call("GET", `/agent/attachments/${sent[0][2].attachment_id}/download`)).body).toBe(
      "in dropped.txt",
    );
  });

  test("a long paste is sent as a file", async () => {
    const key = newKey("D04ONCALL");
    await ask(api, key, "Read my log", onCall);
    await openThread(key);
    await shows(transcript, "Read my log");
    await box.evaluate((field) => {
      const clipboardData = new DataTransfer();
      clipboardData.setData("text/plain", "a line\n".repeat(200_000));
      field.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
    });
    await button(page, "Send").click();
    await shows(transcript, "pasted.txt");
    const [, [{ attachment_id }]] = await saidIn(key);
    expect((await api.call("GET", `/agent/attachments/${attachment_id}/download`)).body).toHaveLength(1_400_000);
  });

  test("a reply steers one's own turn, and Stop ends it", async () => {
    const turn = await hang(api, newKey(), { ...onCall, message: "Upgrade Postgres on staging @hang" });
    await openThread(turn.thread_key);
    await shows(page, "Steers the running turn. Also shown in Slack.");
    await box.pressSequentially("Back up first\n");
    await shows(transcript.locator(".said", { hasText: "Back up first" }), "while the turn ran");
    await button(page, "Stop").click();
    expect(await ended(api, turn)).toMatchObject({ status: "cancelled" });
  });

  test("a typed command is obeyed, and does not reach the agent", async () => {
    const turn = await hang(api, newKey(), { ...onCall, message: "Drop the old tables @hang" });
    await openThread(turn.thread_key);
    await shows(transcript, "Drop the old tables");
    const type = async (text) => {
      await box.fill(text);
      await box.press("Enter");
      await expect.poll(() => box.inputValue()).toBe("");
    };
    await type("Please stop!");
    expect(await ended(api, turn)).toMatchObject({ status: "cancelled" });
    await type("/new");
    await shows(transcript, "A new conversation begins here");
    await type("/release");
    await shows(page.locator(".summary"), "released");
    expect(await saidIn(turn.thread_key)).toHaveLength(1);
  });

  test("a person has only their own pages, and their list gives names and failures", async () => {
    const turn = await hang(api, newKey(), { user_id: "U04REVIEW", message: "Bump the payment SDK @hang" });
    turn.done({ is_error: true, result: "The model refused." });
    await ended(api, turn);
    await open(page, "threads");
    await shows(row(page, "Bump the payment SDK"), "Reviewer · #payments");
    await shows(row(page, "Bump the payment SDK"), "failed");
    await shows(row(page, "Summarise"), "On-call · Direct message");
    const offered = await menu(page).getByRole("link").allInnerTexts();
    expect(offered.filter((title) => title !== "Connections")).toEqual(["Threads", "Approvals"]);
    await inspect(page, "threads-person");
    await open(page, "approvals");
    await shows(row(page, "/repos/acme/shop/pulls"), "A thread in #payments");
    await open(page, "secrets");
    await shows(page, "This page is for whoever runs Bobbin");
  });

  test("New thread takes a repository and a harness, and keeps what was typed when one is refused", async () => {
    await open(page, "threads");
    await page.getByRole("link", { name: "New thread" }).click();
    await page.getByLabel("Message").fill("Why is the build slow?");
    await page.getByLabel("Harness").selectOption("pi-mono");
    await page.getByLabel("Repository").fill("not a repository");
    await button(page, "Start").click();
    await shows(page.getByRole("alert"), "repo:");
    await page.getByLabel("Repository").fill("acme/shop");
    await page.reload();
    await inspect(page, "new-thread");
    await button(page, "Start").click();
    await shows(transcript.locator(".prose"), "Why is the build slow?");
    await shows(page.locator(".about"), "Console · acme/shop · pi-mono");
  });

  test("the first screen leads from no model key to a first answer", async () => {
    const bare = await startTestApi({ env: { ANTHROPIC_API_KEY: "" } });
    const first = await browser.visitor(bare);
    onTestFinished(() => first.close().then(bare.close));
    await first.goto((await bare.call("POST", "/admin/sign-in-links")).body.path);
    await first.getByRole("button").first().click();
    await shows(first, "Bobbin has no model key yet");
    await inspect(first, "first-screen");
    await first.getByLabel("Provider").selectOption({ label: "OpenAI" });
    await first.getByLabel("Key", { exact: true }).fill("sk-dummy");
    await button(first, "Save").click();
    await gone(first.getByText("no model key"));
    expect(await first.getByLabel("Harness").inputValue()).toBe("codex");
    await first.getByLabel("Message").fill("What can you do?");
    await first.keyboard.press("Enter");
    await shows(first.locator(".prose"), "What can you do?");
    await shows(first.locator(".about"), "Operator · Console");
    await open(first, "secrets");
    await first.setViewportSize({ width: 390, height: 760 });
    const tab = menu(first).getByRole("link", { name: "Secrets" });
    await expect.poll(() => tab.evaluate((link) => link.getBoundingClientRect().right)).toBeLessThan(390);
  });
});
