import { generateKeyPairSync } from "node:crypto";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { createParser } from "eventsource-parser";
import { jwtVerify } from "jose";
import { listen } from "../../lib/listen.ts";
import { startCuedModel } from "../sandbox/harnesses/cued-model.ts";
import { awsFrame, verifySignature } from "./aws.ts";

export const REGION = "eu-west-1";
export const REAL = {
  bedrock: "real-bedrock",
  google: "real-google",
  foundry: "real-foundry",
  azure: "real-azure",
  gateway: "real-gateway",
};
/** What the formats that the scripted model does not speak always answer. */
export const PLAIN_ANSWER = "Answered.";

const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
export const SERVICE_ACCOUNT = JSON.stringify({
  client_email: "bobbin@acme.iam.gserviceaccount.com",
  private_key: privateKey.export({ type: "pkcs8", format: "pem" }),
});

const bears =
  (token) =>
  ({ headers }) =>
    headers.authorization === `Bearer ${token}` && !headers["x-api-key"] && "bearer";
const hasKey =
  (key) =>
  ({ headers }) =>
    (headers["x-api-key"] ?? headers["api-key"]) === key && "key";
const either =
  (...checks) =>
  async (request, body) =>
    (await Promise.all(checks.map((check) => check(request, body)))).find(Boolean);
const onAws = (service) =>
  either(
    bears(REAL.bedrock),
    async (request, body) => (await verifySignature(request, body)) === `${REGION}/${service}` && "sigv4",
  );

/** Each serves its model API at these paths, and nothing else: the path, its check of a login, and its format. */
const ROUTES = [
  [/^\/bedrock\/model\/([^/]+)\/invoke-with-response-stream$/, onAws("bedrock"), "invoke"],
  [/^\/bedrock\/model\/([^/]+)\/converse-stream$/, onAws("bedrock"), "converse"],
  [/^\/mantle\/openai\/v1\/responses$/, onAws("bedrock-mantle"), "responses"],
  [
    /^\/vertex\/v1\/projects\/acme\/locations\/us-east5\/publishers\/anthropic\/models\/([^/:]+):streamRawPredict$/,
    bears(REAL.google),
    "messages",
  ],
  [/^\/foundry\/anthropic\/v1\/messages$/, either(hasKey(REAL.foundry), bears(REAL.foundry)), "messages"],
  [/^\/azure\/openai\/v1\/responses$/, either(hasKey(REAL.azure), bears(REAL.azure)), "responses"],
  [/^\/gateway\/v1\/messages$/, bears(REAL.gateway), "messages"],
  [/^\/local\/v1\/responses$/, () => "none", "responses"],
  [/^\/local\/v1\/chat\/completions$/, () => "none", "chat"],
];

/**
 * The providers' front doors, before the scripted model. `calls` are those that were let in, each with the `tokens`
 * that its reply has stated so far. `refused` are those with a wrong login.
 */
export async function startMockProviders() {
  const model = await startCuedModel();
  const [calls, refused] = [[], []];
  const answer = async (request, response) => {
    const [bytes, path] = [await buffer(request), request.url.split("?")[0]];
    if (path === "/google/token") return response.end(await googleToken(bytes));
    if (path === "/site/page") return response.writeHead(200, { "content-type": "text/plain" }).end("A heron.");
    const [pattern, check, format] = ROUTES.find(([one]) => one.test(path)) ?? [];
    if (!pattern) return response.writeHead(404).end("{}");
    const login = await check(request, bytes);
    if (!login) {
      refused.push({ path, headers: request.headers });
      return response.writeHead(403).end('{"message":"Not authorised"}');
    }
    const body = JSON.parse(bytes);
    const call = {
      provider: path.split("/")[1],
      login,
      body,
      tokens: 0,
      model: decodeURIComponent(pattern.exec(path)[1] ?? body.model),
    };
    calls.push(call);
    await (FORMATS[format] ?? relay)({ call, response, format, modelUrl: model.url });
    response.end();
  };
  const server = createServer((request, response) => answer(request, response).catch(() => response.destroy()));
  const { url } = await listen(server, "127.0.0.1", 0, "another port");
  const close = () =>
    Promise.all([model.close(), new Promise((resolve) => server.close(resolve).closeAllConnections())]);
  return { url, calls, refused, cue: model.cue, close };
}

async function googleToken(form) {
  const assertion = new URLSearchParams(form.toString()).get("assertion");
  await jwtVerify(assertion, publicKey, { audience: "https://oauth2.googleapis.com/token" });
  return JSON.stringify({ access_token: REAL.google, expires_in: 3600 });
}

async function relay({ call, response, format, modelUrl }) {
  const hangUp = new AbortController();
  response.on("close", () => hangUp.abort());
  const body = JSON.stringify({ ...call.body, model: call.model.replace(/^\w+\.anthropic\.|@.*/g, ""), stream: true });
  const path = format === "responses" ? "responses" : "messages";
  const reply = await fetch(`${modelUrl}/v1/${path}`, { method: "POST", body, signal: hangUp.signal });
  const isFramed = format === "invoke";
  response.writeHead(reply.status, {
    "content-type": isFramed ? "application/vnd.amazon.eventstream" : "text/event-stream",
  });
  call.cut = () => response.destroy();
  const stated = {};
  const parser = createParser({
    onEvent({ event, data }) {
      const { message, usage, response: whole } = JSON.parse(data);
      Object.assign(stated, message?.usage, usage);
      call.tokens = whole?.usage?.total_tokens ?? Object.values(stated).reduce((sum, count) => sum + count, 0);
      response.write(
        isFramed
          ? awsFrame("chunk", { bytes: Buffer.from(data).toString("base64") })
          : `event: ${event}\ndata: ${data}\n\n`,
      );
    },
  });
  for await (const text of reply.body.pipeThrough(new TextDecoderStream())) parser.feed(text);
}

const FORMATS = {
  converse({ call, response }) {
    response.writeHead(200, { "content-type": "application/vnd.amazon.eventstream" });
    const usage = { inputTokens: 100, outputTokens: 10, cacheReadInputTokens: 20, totalTokens: 130 };
    const events = {
      messageStart: { role: "assistant" },
      contentBlockDelta: { contentBlockIndex: 0, delta: { text: PLAIN_ANSWER } },
      contentBlockStop: { contentBlockIndex: 0 },
      messageStop: { stopReason: "end_turn" },
      metadata: { usage, metrics: { latencyMs: 1 } },
    };
    for (const [type, payload] of Object.entries(events)) response.write(awsFrame(type, payload));
    call.tokens = usage.totalTokens;
  },
  chat({ call, response }) {
    response.writeHead(200, { "content-type": "text/event-stream" });
    const send = (fields) =>
      response.write(
        `data: ${JSON.stringify({ id: "chat", object: "chat.completion.chunk", model: call.model, ...fields })}\n\n`,
      );
    send({ choices: [{ index: 0, delta: { role: "assistant", content: PLAIN_ANSWER } }] });
    send({ choices: [{ index: 0, delta: {}, finish_reason: "stop" }] });
    if (call.body.stream_options?.include_usage)
      send({ choices: [], usage: { prompt_tokens: 120, completion_tokens: 10, total_tokens: 130 } });
    response.write("data: [DONE]\n\n");
    call.tokens = 130;
  },
};
