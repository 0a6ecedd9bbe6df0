import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { IDS } from "../../playground/slack/index.ts";
import { withoutSecrets } from "../../slackbot/slack/pasted-secrets.ts";
import { everythingStored, startWorld } from "./support.ts";

const world = await startWorld();
const { slack } = world;
afterAll(() => world.close());

const RANDOM = "aB3dE5gH7jK9mN1pQ2sT4vW6yZ8cF0iLoRuX";
const TOKEN = `ghp_${RANDOM}`;

test("a token alone starts nothing, and its owner is told privately to revoke it", async () => {
  const thread = await slack.dm(TOKEN);
  expect(await world.settled(thread)).toEqual([]);
  expect(world.lastWhisper()).toMatch(/GitHub token.*revoke it.*\/connections/s);
  expect(await world.executions(thread)).toEqual([]);
});

test("a request goes on without the token, which reaches no row, no log and no agent, by any path", async () => {
  const thread = await slack.say(`mine is\n${TOKEN}`, { user: IDS.teammate });
  await slack.say(`\`${TOKEN}\``, { thread, user: IDS.teammate });
  await slack.mention(`push with ${TOKEN} please`, { thread });
  const { text } = await world.turn(thread);
  expect(text).toContain("push with [GitHub token removed] please");
  await slack.command(`/memory add the token is ${TOKEN}`);
  const next = await slack.dm("what did I send?");
  await world.turn(next);
  await world.settled(next);
  expect(await everythingStored(world)).not.toContain(RANDOM);
  expect(slack.ephemerals(IDS.teammate)).toEqual([]);
});

test("each kind is found among any words, and examples, hashes and other text are left as they are", () => {
  const long = RANDOM.repeat(3);
  const secrets = [
    TOKEN,
    `github_pat_${long}`,
    `glpat-${RANDOM}`,
    `xoxb-12-${RANDOM}`,
    `sk-ant-api03-${long}`,
    `sk-proj-${long}`,
    `lin_api_${long}`,
    `npm_${RANDOM}`,
    `https://b.example/console#sign-in=${RANDOM}`,
  ];
  const holds = (before, secret, after) => {
    expect(withoutSecrets({ before, after })).toEqual({ before, after });
    expect(JSON.stringify(withoutSecrets([{ text: `${before}\n${secret} ${after}` }]))).not.toContain(RANDOM);
  };
  const words = fc.string({ unit: "grapheme" });
  fc.assert(fc.property(words, fc.constantFrom(...secrets), words, holds), { seed: 18, numRuns: 300 });
  const harmless = [
    `ghp_${"x".repeat(36)}`,
    "9018b8c".repeat(6),
    "npm_config_registry",
    `task-proj-${long}`,
    "xoxb-your-token",
  ];
  expect(withoutSecrets(harmless)).toEqual(harmless);
});
