import { readFileSync } from "node:fs";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { ProxyAgent, request } from "undici";
import { startScriptedModel } from "../../playground/model/index.ts";
import { startProxy } from "../../proxy/start.ts";
import type { Bench, Measure } from "../rig/bench.ts";
import { ask } from "../rig/bobbin.ts";
import { repeat, together } from "../rig/clock.ts";
import { type LinkedApi, startLinkedApi } from "../rig/linked-api.ts";
import { cpuMs } from "../rig/processes.ts";

const [FEW, MANY] = [10, 100];
const TURNS_IN_ROUND = 300;
const ROUNDS = 3;
const MODEL = "claude-sonnet-4-5";
/** As the scripted model counts it. */
const USAGE = {
  input_tokens: 100,
  output_tokens: 10,
  cache_read_input_tokens: 20,
  cache_creation_input_tokens: 0,
  model: MODEL,
  cost_usd: null,
};
const WORDS = Array.from({ length: 20 }, () => "a few words of text ");

/** Each size has an API of its own, so that the smaller pays for no sandboxes but its own. */
export const busyThreads: Measure = async (bench) => {
  const model = await startScriptedModel();
  bench.defer(model.close);
  const [few, many] = [await prepare(bench, model.url, FEW), await prepare(bench, model.url, MANY)];
  const [_warmUp, ...rounds] = await repeat(1 + ROUNDS, async () => ({ few: await few(), many: await many() }));
  return [
    {
      measure: `The API's CPU for each turn, ${MANY} threads busy`,
      unit: "ms",
      samples: rounds.map((round) => round.many),
      baseline: { name: `${FEW} threads busy`, samples: rounds.map((round) => round.few) },
      target: { atMost: 1.2 },
    },
  ];
};

/** Gives a round, in which every thread runs turn after turn. That gives the API's CPU time for each. */
async function prepare(bench: Bench, modelUrl: string, threads: number): Promise<() => Promise<number>> {
  const api = await startLinkedApi(bench, { ANTHROPIC_BASE_URL: modelUrl });
  await repeat(threads, (index) => playSandbox(bench, api, `busy:${index}`));
  return async () => {
    const before = cpuMs(api.pid);
    await together(threads, (index) => repeat(TURNS_IN_ROUND / threads, () => ask(api.client, `busy:${index}`)));
    return (cpuMs(api.pid) - before) / TURNS_IN_ROUND;
  };
}

/** A played runner and a real proxy. Each turn makes one model call, which is metered and audited. */
async function playSandbox(bench: Bench, api: LinkedApi, threadKey: string): Promise<void> {
  const turn = await api.startTurn(threadKey);
  const proxy = await startProxy({
    BOBBIN_RUNTIME_ID: turn.spec.id,
    BOBBIN_PROXY_CREDENTIAL: turn.spec.proxyCredential,
    BOBBIN_PROXY_LISTEN: "127.0.0.1:0",
    BOBBIN_PROXY_API: api.url,
  });
  bench.defer(proxy.stop);
  const dispatcher = new ProxyAgent({
    uri: `http://127.0.0.1:${(proxy.address as AddressInfo).port}`,
    requestTls: { ca: readFileSync(join(api.dataDir, "keys/ca.pem")) },
  });
  bench.defer(() => dispatcher.destroy());
  const answer = async (): Promise<void> => {
    const { statusCode, body } = await request("https://api.anthropic.com/v1/messages", {
      dispatcher,
      method: "POST",
      headers: { "content-type": "application/json", "x-api-key": turn.placeholders.ANTHROPIC_API_KEY },
      body: JSON.stringify({ model: MODEL, stream: true, messages: [{ role: "user", content: "Hello" }] }),
    });
    const text = await body.text();
    if (statusCode !== 200) throw new Error(text);
    turn.say(WORDS);
    turn.finish(WORDS.join(""), USAGE);
  };
  turn.onNextTurns(answer);
  await answer();
}
