import { randomUUID } from "node:crypto";
import { afterAll, describe, expect, test } from "vitest";
import { markSent } from "../../api/egress/approval-changes.ts";
import { Gate } from "../../api/egress/gate.ts";
import { IDS, shownText } from "../../playground/slack/index.ts";
import { PROXY_PATHS } from "../../protocol/proxy/link.ts";
import { renderApproval } from "../../slackbot/render/approval.ts";
import { closeTurn } from "../../slackbot/render/outcome.ts";
import { keyOf, startWorld } from "./support.ts";

const world = await startWorld();
const { api, slack } = world;
afterAll(() => world.close());

test("a turn that lacks credentials says which, takes in a follow-up, and starts when they are set", async () => {
  const thread = await slack.mention("--codex hello");
  await world.progressShows(thread, /Waiting for credentials.*OPENAI_API_KEY.*bobbin secret set/s);
  await expect.poll(() => slack.status(thread)).toBe("suspended");
  await slack.mention("anyone there?", { thread });
  await world.handled();
  await api.call("PUT", "/api/config", { scope: "global", key: "OPENAI_API_KEY", value: "dummy-key", isSecret: true });
  expect(await world.settled(thread)).toEqual(["Done."]);
  expect((await world.turn(thread)).text).toMatch(/hello.*anyone there/s);
});

test("an untrusted repository waits for a button, and the thread sees who pressed it", async () => {
  api.backend.onBoot = (runner) => runner.report({ kind: "boot", state: "trust_required" });
  const thread = await slack.mention("--repo https://git.test/team/app hello");
  const progress = await world.progressShows(thread, /git\.test\/team\/app is not a trusted repository/);
  api.backend.onBoot = undefined;
  const runner = api.backend.runners.get((await api.client.status(keyOf(thread))).active_assignment.runtime_id);

  await slack.click(progress, "Trust repository", { user: IDS.outsider });
  await slack.click(progress, "Trust repository", { user: IDS.teammate });
  await expect.poll(() => JSON.stringify(runner.received)).toContain('"repo_trusted":true');
  await world.handled();
  runner.report({ kind: "boot", state: "ready_for_prompt" });
  expect(await world.settled(thread)).toEqual([`<@${IDS.teammate}> trusted the repository.`, "Done."]);
});

test("a turn whose sandbox is lost starts again, and drops what it had shown", async () => {
  const thread = await slack.mention("@hang");
  const turn = await world.turn(thread);
  turn.emit({ type: "text_delta", text: "First try" });
  await world.progressShows(thread, /First try/);
  api.backend.kill(turn.runner.spec.id);
  const second = await world.turn(thread, 1);
  expect(shownText(await world.progressShows(thread, /started again/))).not.toContain("First try");
  second.answer("Second try.");
  expect(await world.settled(thread)).toEqual(["Second try."]);
});

test("a notice is a message of its own, before the answer", async () => {
  const thread = await slack.mention("hello");
  await world.settled(thread);
  await api.query("update threads set pending_notice = 'files_expired' where thread_key = $1", [keyOf(thread)]);
  await slack.mention("again", { thread });
  expect(await world.settled(thread)).toEqual(["Done.", expect.stringContaining("its files were deleted"), "Done."]);
});

test.each([
  ["Retry", (thread) => slack.click(world.replies(thread)[0], "Retry")],
  ["a new mention", (thread) => slack.mention("now?", { thread })],
])("a budget's refusal says how to raise it, and after that %s has the whole thread", async (_, again) => {
  const { id: channel } = slack.workspace.addChannel();
  const cap = (usd) => api.call("PUT", "/admin/budgets", { scope: "channel", scope_id: channel, usd });
  await cap(0);
  const thread = await slack.say("the build is red", { channel, user: IDS.teammate });
  await slack.mention("why?", { thread });
  expect(await world.settled(thread)).toEqual([
    expect.stringMatching(/This channel's daily budget is used up.*`bobbin budget set channel.*Retry$/s),
  ]);
  await cap(5);
  await again(thread);
  expect((await world.settled(thread)).slice(1)).toEqual(["Done."]);
  expect((await world.turn(thread)).text).toMatch(/Teammate.*the build is red.*You.*why\?/s);
});

test.each([
  ["budget_exceeded", [], /A budget was reached.*The reason/s],
  [
    "sandbox_lost_after_write",
    [{ method: "POST", host: "a.test", path: "/pulls" }],
    /not undone:\n- `POST a\.test\/pulls`/,
  ],
])("after %s the thread is told why, and offered Continue, never Retry", (terminal_reason, outside_writes, words) => {
  const failure = {
    status: "failed_permanent",
    attempts: 1,
    result_text: "",
    error_text: "The reason.",
    attachments: [],
  };
  expect(closeTurn({ ...failure, terminal_reason, outside_writes })).toMatchObject({
    markdown: expect.stringMatching(words),
    button: { action_id: "continue_turn" },
  });
});

describe("an approval", () => {
  /** Asks the gate as the sandbox's proxy would. `verdict` resolves with the gate's answer. */
  async function hold() {
    const thread = await slack.mention("@hang");
    const turn = await world.turn(thread);
    const ask = { approvers: [IDS.teammate], fingerprint: "1", path: "/merge", preview: '{"note":"<!here> ```"}' };
    const asker = { request_id: randomUUID(), requester: IDS.you, execution_id: turn.execution_id };
    const request = { ...asker, method: "POST", host: "api.a.test", path: "/merge", is_write: true, ask };
    const askGate = async () => {
      const { body } = await api.call("POST", PROXY_PATHS.gate, request, turn.runner.spec.proxyCredential);
      return body.status === "pending" ? askGate() : (body.status ?? body.code);
    };
    const verdict = askGate();
    await world.progressShows(thread, /Waiting for approval/);
    await expect
      .poll(() => world.texts(thread))
      .toEqual([expect.stringMatching(/POST api\.a\.test\/merge.*"note".*Approve\s+Deny/s)]);
    return { thread, turn, verdict, id: asker.request_id, message: world.replies(thread)[0] };
  }

  test("notifies its approvers, survives a restart, and is decided in the name of whoever clicks", async () => {
    const { thread, turn, verdict, message } = await hold();
    expect(message.pings).toEqual([IDS.you, IDS.teammate]);
    await world.restart();

    await slack.click(message, "Deny");
    await world.handled();
    expect([world.lastWhisper(), shownText(message)]).toEqual([
      `⚠️ Only <@${IDS.teammate}> or an admin can decide this request.`,
      expect.stringContaining("Deny"),
    ]);
    await slack.click(message, "Approve", { user: IDS.teammate });
    expect(await verdict).toBe("allowed");
    turn.answer("Merged.");
    expect(await world.settled(thread)).toEqual([
      expect.stringMatching(/"}\n✅ Approved by <@U0TEAMMATE>$/),
      "Merged.",
    ]);
  });

  test("is not given by a reply, whose writer is told so", async () => {
    const { thread, turn, message } = await hold();
    await slack.mention("approve", { thread });
    await world.handled();
    expect(world.lastWhisper()).toContain("only the buttons");
    await slack.click(message, "Deny", { user: IDS.teammate });
    turn.answer("It was denied.");
  });

  test("names a workflow, or GitHub, in words", () => {
    const card = { method: "POST", host: "a.test", path: "/", preview: "", status: "denied" };
    expect(renderApproval({ ...card, requester: "workflow:github/follow" }).text).toContain("to news from GitHub?");
    expect(renderApproval({ ...card, requester: "workflow:release" }).text).toContain("for the workflow release?");
  });

  test("can be given for the rest of the thread, and its card shows what became of the request", async () => {
    const { turn, verdict, message, id } = await hold();
    await slack.click(message, "Allow in this thread", { user: IDS.teammate });
    expect(await verdict).toBe("allowed");
    await api.core.db.transaction((tx) => markSent(tx, id, 201));
    await expect.poll(() => shownText(message)).toMatch(/for the rest of this thread.*Sent, and answered with 201$/);
    turn.answer("Merged.");
  });

  test("that is denied is not sent, even if Slack will not list the channel's members", async () => {
    const { turn, verdict, message } = await hold();
    slack.fault("conversations.members", { error: "missing_scope" });
    await slack.click(message, "Deny", { user: IDS.teammate });
    expect(await verdict).toBe("APPROVAL_DENIED");
    await expect.poll(() => shownText(message)).toMatch(/"}\n🚫 Denied by <@U0TEAMMATE>$/);
    turn.answer("It was denied.");
  });

  test("that no turn holds, as for a workflow's tool call, has one card with buttons, where its origin is", async () => {
    const thread = await slack.mention("hello");
    await world.settled(thread);
    const gate = new Gate(api.core, { requests: [], actions: [] }, 60);
    const asker = {
      threadKey: keyOf(thread),
      requester: "workflow:triage",
      turnId: null,
      attempt: null,
      origin: { channel: thread.channel, thread: thread.ts },
    };
    const call = { method: "TOOL", host: "issues", path: "comment", isWrite: true };
    const ask = { approvers: [IDS.you], fingerprint: "1", path: "comment", preview: "{}" };
    const passes = ["a", "b"].map((requestId) =>
      gate.pass(asker, { ...call, requestId, ask }, new AbortController().signal),
    );
    const verdicts = Promise.allSettled(passes);
    await expect
      .poll(() => api.query("select cardinality(waiters) as waiting from approvals where method = 'TOOL'"))
      .toEqual([{ waiting: 2 }]);
    const card = /TOOL issues comment.*Approve\s+Deny/s;
    await expect.poll(() => world.texts(thread)).toEqual(["Done.", expect.stringMatching(card)]);
    await slack.click(world.replies(thread)[1], "Deny");
    expect(await verdicts).toMatchObject(Array(2).fill({ reason: { code: "APPROVAL_DENIED" } }));
  });

  test("that has expired loses its buttons, and a late click is told so", async () => {
    const { turn, verdict, message } = await hold();
    await api.query("update approvals set expires_at = now() where status = 'pending'");
    await slack.click(message, "Approve", { user: IDS.teammate });
    expect(await verdict).toBe("APPROVAL_EXPIRED");
    await expect.poll(() => shownText(message)).toMatch(/"}\nNobody decided in time/);
    await expect.poll(() => world.lastWhisper(IDS.teammate)).toBe("⚠️ This request has expired.");
    turn.answer("It expired.");
  });
});
