import { afterAll, beforeAll, expect, test } from "vitest";
import { startScriptedModel } from "../../playground/model/index.ts";
import { shownText, startPlaygroundSlack } from "../../playground/slack/index.ts";
import { isProgress } from "../slackbot/support.ts";
import { startBobbin } from "../support/bobbin.ts";
import { query } from "../support/database.ts";

const REAL_KEY = "sk-ant-dummy-known-only-to-the-proxy";
/** Bobbin may first have to be installed, or its image built. */
const SET_UP_MS = 15 * 60_000;

/**
 * The main job as tests, for each way of running Bobbin. `prepare` gives `startBobbin`'s options. Further tests find
 * the running `bobbin` in what this returns.
 */
export function mainJob(prepare = () => ({})) {
  const requests = [];
  const job = {};
  let [model, slack, bobbin] = [];
  beforeAll(async () => {
    const options = await prepare();
    model = await startScriptedModel({ apiKey: REAL_KEY, onRequest: (request) => requests.push(request) });
    slack = await startPlaygroundSlack();
    const env = { ...slack.env, ANTHROPIC_API_KEY: REAL_KEY, ANTHROPIC_BASE_URL: model.url, ...options.env };
    bobbin = job.bobbin = await startBobbin({ ...options, env });
    slack.deliverTo(bobbin.slackbotUrl);
  }, SET_UP_MS);
  afterAll(async () => {
    await bobbin?.stop();
    await Promise.all([slack?.close(), model?.close()]);
  });

  const patiently = { timeout: 80_000 };
  const answers = (thread) =>
    slack
      .botReplies(thread)
      .filter((message) => !isProgress(message))
      .map(shownText);

  let thread = null;

  test("a signed mention is answered by Claude Code, which runs a command in a sandbox that holds no real key", async () => {
    // Reversed, so that the proxy's masking could not hide a real key from this test.
    thread = await slack.mention(
      '@sh echo kept > note.txt; echo "sum=$((6 * 7)) key=$(echo "$ANTHROPIC_API_KEY" | rev)"',
    );
    await expect.poll(() => answers(thread), patiently).toEqual([expect.stringMatching(/^Tool said: sum=42 key=\S+$/)]);

    const keyInSandbox = [...answers(thread)[0].split("key=")[1]].reverse().join("");
    expect(keyInSandbox).not.toContain(REAL_KEY);
    const calls = requests.filter(({ url }) => url.startsWith("/v1/messages"));
    expect(new Set(calls.map(({ headers }) => headers["x-api-key"]))).toEqual(new Set([REAL_KEY]));
    expect(calls[0].headers["user-agent"]).toContain("claude-cli");
  });

  test("the next turn has the first one's files, and its answer shows once though Bobbin is killed while posting it", async () => {
    const posting = slack.fault("chat.postMessage", {
      hold: "after",
      when: ({ text }) => text.startsWith("Tool said"),
    });
    await slack.mention("@sh cat note.txt", { thread });
    await posting.reached;
    await bobbin.restart();
    posting.clear();

    await expect
      .poll(() => query(bobbin.databaseUrl, "select distinct status from deliveries"), patiently)
      .toEqual([{ status: "done" }]);
    expect(answers(thread).slice(1)).toEqual(["Tool said: kept"]);
  });

  test("a goal ends when the agent reports it met, and the file that it shares is uploaded", async () => {
    await slack.mention('/goal @sh call share note.txt && call goal met "It is shared."', { thread });
    await expect.poll(() => slack.botReplies(thread).at(-1).files[0]?.bytes.toString(), patiently).toBe("kept\n");
    expect(answers(thread)[2]).toMatch(/Goal met.* in 1 turn\n\nIt is shared\./);
  });

  test("its diff and its files are still shown once its sandbox has gone", async () => {
    const { client } = bobbin;
    const [{ thread_key }] = (await client.threads()).threads;
    await bobbin.ask(thread_key, "@sh git init -q");
    await client.release(thread_key);
    const { files } = await client.diff(thread_key);
    expect(files).toMatchObject([{ path: "note.txt", status: "added", patch: expect.stringContaining("+kept") }]);
    expect(Buffer.from(await client.downloadFile(thread_key, "note.txt")).toString()).toBe("kept\n");
  });

  return job;
}
