import { expect, test } from "vitest";
import { KEYS, useRig } from "../harnesses/rig.ts";

const rig = useRig(({ slack }) => ({ ...slack.env, BOBBIN_HARNESS: "claude-code", ANTHROPIC_API_KEY: undefined }));

test("turns wait for credentials and say how to set them; setting them wakes the same runners", async () => {
  const { bobbin } = rig;
  const advice = "bobbin secret set ANTHROPIC_API_KEY";
  const mention = await rig.slack.mention("@say Awake in Slack");
  const thread = `slack:${mention.channel}:${mention.ts}`;
  const asking = bobbin.spawn(["ask", "@say Awake in a terminal"]);
  await rig.botSays(mention, advice);
  await expect.poll(() => asking.output).toContain(advice);
  const waiting = { status: "waiting_for_credentials", missing: ["ANTHROPIC_API_KEY", "CLAUDE_CODE_OAUTH_TOKEN"] };
  await expect.poll(() => rig.agentOf(thread)).toMatchObject(waiting);
  expect((await bobbin.client.executions(thread)).executions).toMatchObject([{ status: "queued", attempts: 0 }]);
  const { agentId } = await rig.agentOf(thread);
  const runnerPid = () => bobbin.sandboxes().find(({ id }) => id === agentId).runnerPid;
  const before = runnerPid();

  await bobbin.cli(["secret", "set", "ANTHROPIC_API_KEY"], { input: KEYS.ANTHROPIC_API_KEY });
  await rig.botSays(mention, "Awake in Slack");
  expect(await asking.done).toMatchObject({ code: 0, stdout: expect.stringContaining("Awake in a terminal") });

  await bobbin.cli(["secret", "rm", "ANTHROPIC_API_KEY"]);
  await expect.poll(() => rig.agentOf(thread)).toMatchObject(waiting);
  expect(runnerPid()).toBe(before);
});

test.each([
  ["curl", "curl -s -o /dev/null -w 'status %{http_code}' https://github.com/"],
  ["Node's fetch", `node -e 'fetch("https://github.com/").then((reply) => console.log("status", reply.status))'`],
  ["Node's https", `node -e 'https.get("https://github.com/", (r) => console.log("status", r.resume().statusCode))'`],
])("%s reaches an allowed host with no set-up", async (_, command) => {
  const { result_text } = await rig.bobbin.ask("clients", `@sh ${command}`, { harness: "codex" });

  expect(result_text).toContain("status 401");
});
