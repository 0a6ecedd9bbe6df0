import fc from "fast-check";
import { expect, test } from "vitest";
import { costOf, priceList } from "../../api/conversations/budgets/prices.ts";
import { isModelCall } from "../../protocol/secrets/built-in.ts";
import { eventReader } from "../../proxy/metering/events.ts";
import { NO_COUNTS, readUsage } from "../../proxy/metering/usage.ts";
import { awsFrame } from "./aws.ts";

const SEEDED = { seed: 1, numRuns: 200 };
const COUNTS = { input_tokens: 100, output_tokens: 10, cache_read_input_tokens: 20 };

test.each([
  ["Messages", { type: "message_start", message: { usage: COUNTS } }],
  [
    "Messages with compaction",
    {
      usage: {
        input_tokens: 1,
        output_tokens: 4,
        iterations: [
          { ...COUNTS, input_tokens: 99, output_tokens: 6 },
          { input_tokens: 1, output_tokens: 4 },
        ],
      },
    },
  ],
  ["Converse", { usage: { inputTokens: 100, outputTokens: 10, cacheReadInputTokens: 20 } }],
  [
    "Responses",
    { response: { usage: { input_tokens: 120, output_tokens: 10, input_tokens_details: { cached_tokens: 20 } } } },
  ],
  [
    "chat completions",
    {
      usage: {
        prompt_tokens: 120,
        completion_tokens: 4,
        total_tokens: 130,
        prompt_tokens_details: { cached_tokens: 20 },
      },
    },
  ],
  [
    "Gemini",
    {
      usageMetadata: {
        promptTokenCount: 120,
        candidatesTokenCount: 4,
        thoughtsTokenCount: 6,
        cachedContentTokenCount: 20,
      },
    },
  ],
])("%s gives the same counts", (_, event) => {
  expect(readUsage(event).counts).toEqual({ ...NO_COUNTS, ...COUNTS });
});

test("whatever a reply holds, its counts are whole numbers from zero up", () => {
  const names = [
    "input_tokens",
    "input_tokens_details",
    "prompt_tokens",
    "inputTokens",
    "promptTokenCount",
    "iterations",
    "cacheDetails",
  ];
  const usage = fc.dictionary(fc.constantFrom(...names), fc.oneof(fc.double(), fc.jsonValue()));
  const isSound = (given) =>
    Object.values(readUsage({ usage: given }).counts).every((count) => Number.isSafeInteger(count) && count >= 0);
  fc.assert(fc.property(usage, isSound), SEEDED);
});

const AWS = "application/vnd.amazon.eventstream";
const FRAMINGS = [
  [undefined, (events) => events.map((event) => `event: x\r\ndata: ${JSON.stringify(event)}\r\n\r\n`).join("")],
  ["application/json", (events) => ` ${JSON.stringify(events, null, 1)}`],
  [AWS, (events) => Buffer.concat(events.map((event) => awsFrame("metadata", event)))],
  [
    AWS,
    (events) =>
      Buffer.concat(
        events.map((event) => awsFrame("chunk", { bytes: Buffer.from(JSON.stringify(event)).toString("base64") })),
      ),
  ],
];

function eventsIn(type, bytes, size) {
  const found = [];
  const reader = eventReader(type, (event) => found.push(event));
  for (let at = 0; at < bytes.length; at += size) reader.push(bytes.subarray(at, at + size));
  reader.end();
  return found;
}

test("the same events are found however a reply is cut, and any bytes are borne", () => {
  const events = fc.array(fc.record({ usage: fc.nat(), text: fc.string({ unit: "grapheme" }) }), { minLength: 1 });
  fc.assert(
    fc.property(
      fc.constantFrom(...FRAMINGS),
      events,
      fc.integer({ min: 1, max: 200 }),
      fc.uint8Array(),
      ([type, frame], given, size, noise) => {
        expect(eventsIn(type, Buffer.from(frame(given)), size)).toEqual(given);
        expect(eventsIn(type, Buffer.from(noise), size)).toEqual([]);
      },
    ),
    SEEDED,
  );
});

const call = (fields) => ({
  ...NO_COUNTS,
  provider: "anthropic",
  model: "claude-opus-5-5",
  path_model: null,
  started_at: "2026-12-01T00:00:00Z",
  ...fields,
});

test("a cache that lasts an hour, and a region of Bedrock, cost more; a gateway's model is priced as its vendor's", async () => {
  const written = { cache_creation_input_tokens: 1000 };
  const usual = await costOf(call(written), []);
  expect(await costOf(call({ ...written, cache_creation_1h_tokens: 1000 }), [])).toBeCloseTo(usual * 1.6, 9);
  expect(await costOf(call({ ...written, provider: "aws", path_model: "global.anthropic.claude-opus-5-5" }), [])).toBe(
    usual,
  );
  expect(
    await costOf(call({ ...written, provider: "aws", path_model: "eu.anthropic.claude-opus-5-5" }), []),
  ).toBeGreaterThan(usual);
  expect(await costOf(call({ ...written, provider: "openai" }), [])).toBe(usual);
  expect(await costOf(call(written), priceList.parse("claude-*=1/2/3/4"))).toBe(0.004);
});

test.each(["model", "model=1", "model=1/2/3", "model=-1/2", "=1/2"])("the price %s is refused", (text) => {
  expect(priceList.safeParse(text).error.issues[0].message).toContain("model=input/output");
});

test.each([
  ["bedrock-runtime.us-gov-west-1.amazonaws.com", "/model/arn%3Aaws%3Abedrock%2Fx/converse", true],
  ["bedrock-runtime.us-east-1.amazonaws.com", "/model/arn:aws:bedrock:us-east-1:1:inference-profile/x/invoke", true],
  ["bedrock-runtime.us-east-1.amazonaws.com", "/model/x/y/invoke", false],
  ["bedrock-runtime.s3.amazonaws.com", "/model/x/invoke", false],
  ["bedrock-runtime.us-east-1.amazonaws.com", "/async-invoke", false],
  [
    "aiplatform.googleapis.com",
    "/v1/projects/p/locations/global/publishers/google/models/gemini-4:generateContent",
    true,
  ],
  ["aiplatform.googleapis.com", "/v1/projects/p/locations/global/customJobs", false],
  ["acme.openai.azure.com", "/openai/deployments/x/chat/completions", true],
  ["acme.openai.azure.com", "/openai/v1/files", false],
])("a POST to %s%s is a model call: %s", (host, path, expected) => {
  expect(isModelCall(host, "POST", path)).toBe(expected);
});
