import { readFileSync } from "node:fs";
import { FIRST_KEY_FILE } from "../api/base/auth/keys.ts";
import { keyFilePath } from "../api/base/key-files.ts";
import { apiSettings } from "../api/base/settings.ts";
import { localUrl } from "../lib/listen.ts";
import { readSettings, SetupError } from "../lib/settings.ts";
import { BobbinClient } from "../protocol/client.ts";
import { type Context, loadContext } from "./context.ts";
import { liveInstances } from "./instances.ts";
import { BOBBIN } from "./invocation.ts";
import { apiUrlSetting } from "./settings/own.ts";

export interface Connection extends Context {
  url: string;
  apiKey: string;
  client: BobbinClient;
}

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1])$/;

/** `BOBBIN_API_URL`, else the Bobbin that runs on the data folder, else where the settings would put one. */
export function findApiUrl({ env, dataDir }: Context): string {
  const { BOBBIN_HOST, BOBBIN_API_PORT } = apiSettings;
  const given = readSettings({ ...apiUrlSetting, BOBBIN_HOST, BOBBIN_API_PORT }, env);
  const running = liveInstances(dataDir).find(({ apiUrl }) => apiUrl)?.apiUrl;
  return given.BOBBIN_API_URL ?? running ?? localUrl(given.BOBBIN_HOST, given.BOBBIN_API_PORT);
}

/** The data folder's own key goes only to this machine, whatever address a stray `.env` may name. */
export function findApiKey(context: Context): string {
  const { env, dataDir } = context;
  const given = env.BOBBIN_API_KEY?.trim();
  if (given) return given;
  const url = findApiUrl(context);
  const isOurs = LOOPBACK.test(new URL(url).hostname) || liveInstances(dataDir).some(({ apiUrl }) => apiUrl === url);
  if (!isOurs) throw new SetupError(`To reach the Bobbin at ${url}, set BOBBIN_API_KEY.`);
  try {
    return readFileSync(keyFilePath(dataDir, FIRST_KEY_FILE), "utf8").trim();
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    const message =
      code === "ENOENT"
        ? `Bobbin has not been started on ${dataDir} yet. Run "${BOBBIN} init", which also asks for your model key. For a Bobbin elsewhere, set BOBBIN_API_URL and BOBBIN_API_KEY.`
        : `Cannot read Bobbin's own key in ${dataDir} (${code}). Use the account that runs Bobbin, or set BOBBIN_API_KEY.`;
    throw new SetupError(message, { cause });
  }
}

/** A command's settings, and a client for the running Bobbin. */
export function connect(context: Context = loadContext()): Connection {
  const url = findApiUrl(context);
  const apiKey = findApiKey(context);
  const explainingFetch: typeof fetch = (input, init) =>
    fetch(input, init).catch((cause: unknown) => {
      if (!(cause instanceof TypeError)) throw cause;
      throw new SetupError(`No Bobbin answers at ${url}. Run "${BOBBIN} start --background", or set BOBBIN_API_URL.`, {
        cause,
      });
    });
  return { ...context, url, apiKey, client: new BobbinClient({ url, apiKey, fetch: explainingFetch }) };
}
