import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { dirname } from "node:path";
import { SYSTEM_PATH } from "../../api/backends/host/run.ts";
import { findFreePort } from "../../cli/ports.ts";
import { type Script, startScriptedModel } from "../../playground/model/index.ts";
import { BobbinClient } from "../../protocol/client.ts";
import { type Bench, CACHE_DIR, inCheckout } from "./bench.ts";
import { until } from "./clock.ts";

export const API_KEY = "bench-key-that-is-long-enough-to-be-accepted";
export const CLOSED_ENV = {
  BOBBIN_API_KEY: API_KEY,
  BOBBIN_EGRESS_ALLOW: "nothing.invalid",
  BOBBIN_WARM_POOL_SIZE: "0",
  ANTHROPIC_API_KEY: "dummy-key",
};

export interface Bobbin {
  client: BobbinClient;
  databaseUrl: string;
  slackbotUrl: string;
  modelUrl: string;
  process: ChildProcess;
  /** Starts it again, and resolves once it is ready. */
  start(): Promise<void>;
  kill(signal: NodeJS.Signals): Promise<void>;
}

/** `bobbin start` with real sandboxes, and a model that answers at once unless `script` says otherwise. */
export async function startBobbin(bench: Bench, env: Record<string, string> = {}, script?: Script): Promise<Bobbin> {
  const model = await startScriptedModel({ script });
  bench.defer(model.close);
  const home = bench.folder();
  const [apiPort, slackbotPort] = [await findFreePort(), await findFreePort()];
  const url = `http://127.0.0.1:${apiPort}`;
  const settings = {
    ...CLOSED_ENV,
    PATH: `${dirname(process.execPath)}:${SYSTEM_PATH}`,
    HOME: home,
    DATABASE_URL: await bench.database(),
    BOBBIN_CACHE_DIR: CACHE_DIR,
    BOBBIN_LOG_LEVEL: "error",
    BOBBIN_API_PORT: String(apiPort),
    BOBBIN_SLACKBOT_PORT: String(slackbotPort),
    ANTHROPIC_BASE_URL: model.url,
    OPENAI_BASE_URL: `${model.url}/v1`,
    ...env,
  };
  const launch = (): ChildProcess =>
    spawn(process.execPath, [inCheckout("dist/bobbin.js"), "start"], {
      cwd: home,
      env: settings,
      stdio: ["ignore", 2, 2],
    });
  const isUp = async (base: string): Promise<boolean> =>
    (await fetch(`${base}/readyz`).catch(() => undefined))?.ok ?? false;
  const bobbin: Bobbin = {
    client: new BobbinClient({ url, apiKey: API_KEY }),
    databaseUrl: settings.DATABASE_URL,
    slackbotUrl: `http://127.0.0.1:${slackbotPort}`,
    modelUrl: model.url,
    process: launch(),
    async start(): Promise<void> {
      bobbin.process = launch();
      await until(() => isUp(url), 25);
    },
    async kill(signal): Promise<void> {
      if (bobbin.process.kill(signal)) await once(bobbin.process, "exit");
    },
  };
  bench.defer(() => bobbin.kill("SIGINT"));
  await until(() => isUp(bobbin.slackbotUrl), 25);
  return bobbin;
}

/** Follows one turn to its end, and calls back at each piece of text. */
export async function ask(
  client: BobbinClient,
  thread_key: string,
  onText: (text: string) => void = () => {},
): Promise<void> {
  const { execution_id } = await client.execute({ thread_key, message: "Hello" });
  for await (const { event, data } of client.events(thread_key, { executionId: execution_id })) {
    if (data.type === "text_delta") onText(data.text);
    if (event === "execution_state" && data.error_text) throw new Error(data.error_text);
  }
}
