import { createHash, randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { readProc } from "../../../api/backends/host/processes.ts";
import { Base64Field } from "../../../api/base/http/base64-field.ts";
import { ByteBudget } from "../../../lib/byte-budget.ts";
import { startTestApi } from "../../support/api.ts";
import { startBobbin } from "../../support/bobbin.ts";
import { IS_LONG } from "../../support/long.ts";
import { newKey } from "../../support/turns.ts";

const MB = 2 ** 20;
const UPLOAD = "/agent/attachments/upload";
const api = await startTestApi();
afterAll(() => api.close());
const digest = (bytes) => createHash("sha256").update(bytes).digest("hex");

async function download({ url, apiKey }, { download_url }) {
  const response = await fetch(url + download_url, { headers: { "x-api-key": apiKey } });
  return Buffer.from(await response.arrayBuffer());
}

test("the field is taken out of any JSON, however it is escaped and cut", () => {
  const others = fc.dictionary(
    fc.constantFrom("a", '"data"', "dat", "\\"),
    fc.oneof(fc.jsonValue(), fc.constant({ data: "x" })),
  );
  const spellings = [
    (text) => text,
    (text) => text.replaceAll("/", "\\/").replaceAll("+", "\\u002B").replaceAll("=", "\\u003d"),
    (text) => text.replace(/.{5}/g, "$&\\r\\n"),
  ];
  const cases = [
    fc.uint8Array({ maxLength: 60 }),
    others,
    others,
    fc.constantFrom(...spellings),
    fc.integer({ min: 1, max: 40 }),
  ];
  const holds = (bytes, before, after, spell, size) => {
    const shape = JSON.stringify({ ...before, data: "@@", ...after }, null, size % 2);
    const body = Buffer.from(shape.replace('"@@"', () => `"${spell(Buffer.from(bytes).toString("base64"))}"`));
    const field = new Base64Field("data");
    const parts = [];
    for (let at = 0; at < body.length; at += size) parts.push(field.push(body.subarray(at, at + size)));
    expect(Buffer.concat(parts.map(({ decoded }) => decoded))).toEqual(Buffer.from(bytes));
    expect(Buffer.concat(parts.map(({ rest }) => rest)).toString()).toBe(shape.replace("@@", ""));
  };
  fc.assert(fc.property(...cases, holds), { seed: 1, numRuns: 300 });
});

test("a budget serves in order, and gives up on those who wait too long", async () => {
  const budget = new ByteBudget(10);
  const giveBack = await budget.take(6, 1000);
  const served = [];
  const takers = [8, 1].map((bytes) => budget.take(bytes, 60_000).then(() => served.push(bytes)));
  expect([await budget.take(1, 5), served]).toEqual([undefined, []]);
  giveBack();
  await Promise.all(takers);
  expect(served).toEqual([8, 1]);
});

const bytes = randomBytes(3 * MB + 1);
const upload = (more) => ({
  data: bytes.toString("base64"),
  thread_key: newKey(),
  name: "é.bin",
  mime_type: "a/b",
  ...more,
});

test.each([
  ["UTF-8", (text) => Buffer.from(text)],
  ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
])("a large upload in %s is stored whole", async (_, encode) => {
  const { body } = await api.call("POST", UPLOAD, encode(JSON.stringify(upload())));
  expect([body.name, digest(await download(api, body))]).toEqual(["é.bin", digest(bytes)]);
});

test.each([
  [{ data: `${bytes.toString("base64")}!` }, 422, "data: must be base64"],
  [{ data: `QQ==${bytes.toString("base64")}` }, 422, "data: must be base64"],
  [{ name: undefined }, 422, "name: is required"],
  [{ more: "x".repeat(3 * MB) }, 413, "Apart from data"],
])("a bad one is refused, and nothing is stored: %#", async (fields, status, message) => {
  const request = upload(fields);
  expect(await api.call("POST", UPLOAD, request)).toMatchObject({
    status,
    body: { message: expect.stringContaining(message) },
  });
  expect(await api.query("select from attachments where thread_key = $1", [request.thread_key])).toEqual([]);
});

test("a large file inside a message is stored whole", async () => {
  const thread_key = newKey();
  await api.client.spawn({ thread_key });
  const parts = [{ type: "document", source: { type: "base64", media_type: "a/b", data: bytes.toString("base64") } }];
  const { body } = await api.call("POST", "/agent/message", { thread_key, assignment_generation: 1, parts });
  const download_url = `/agent/attachments/${body.attachment_ids[0]}/download`;
  expect(digest(await download(api, { download_url }))).toBe(digest(bytes));
});

test.runIf(IS_LONG)(
  "eight uploads of 60 MB at once take less memory than half of them",
  { timeout: 240_000 },
  async () => {
    const bobbin = await startBobbin({ args: ["start", "--only", "api"] });
    const peak = () => 1024 * Number(/VmHWM:\s*(\d+)/.exec(readProc(`${bobbin.pid}/status`))[1]);
    const piece = Buffer.from(bytes.toString("base64", 0, 3 * MB));
    const send = async () => {
      const head = Buffer.from(`{"thread_key":"${newKey()}","name":"a","mime_type":"a/b","data":"`);
      const body = Readable.from([head, ...Array(20).fill(piece), Buffer.from('"}')]);
      const headers = { "x-api-key": bobbin.apiKey };
      return (await (await fetch(bobbin.url + UPLOAD, { method: "POST", headers, body, duplex: "half" })).json()).size;
    };
    try {
      const before = peak();
      expect(await Promise.all(Array.from({ length: 8 }, send))).toEqual(Array(8).fill(60 * MB));
      expect(peak() - before).toBeLessThan(4 * 60 * MB);
    } finally {
      await bobbin.stop();
    }
  },
);
