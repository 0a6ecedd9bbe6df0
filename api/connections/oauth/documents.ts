import type { Environment } from "../../../lib/settings.ts";
import { parseJsonObject, SecretFailure, unreachable } from "../../secrets/failure.ts";
import { sendToProvider } from "../../secrets/oauth/send.ts";

const MAX_REDIRECTS = 3;

/** The first of these addresses that holds a JSON object. Fields that are null or empty are left out. */
export async function readFirst(
  env: Environment,
  urls: string[],
  trusted: string[],
): Promise<Record<string, unknown> | undefined> {
  const get = (url: URL): Promise<Response> =>
    sendToProvider(env, url, { method: "GET", headers: { accept: "application/json" }, trusted });
  let outage: SecretFailure | undefined;
  for (const url of [...new Set(urls)].map((text) => new URL(text))) {
    const first = await get(url).catch((error) => Promise.reject(unreachable(url.host, error)));
    // A site may send every unknown path to a sign-in page, so a redirect that leads nowhere is only a miss.
    const response = await afterRedirects(get, url, first).catch(() => first);
    if (response.status >= 500) outage ??= new SecretFailure(`${url.host} answered with status ${response.status}`);
    const document = response.ok ? parseJsonObject(await response.text()) : undefined;
    if (document) return Object.fromEntries(Object.entries(document).filter(([, one]) => one !== null && one !== ""));
  }
  if (outage) throw outage;
  return undefined;
}

/** These requests carry no credential, and each address is guarded as the first was. */
async function afterRedirects(get: (url: URL) => Promise<Response>, start: URL, first: Response): Promise<Response> {
  let [url, response] = [start, first];
  for (let count = 0; count < MAX_REDIRECTS; count++) {
    const location = response.headers.get("location");
    if (!location || response.status < 300 || response.status >= 400) break;
    url = new URL(location, url);
    if (!/^https?:$/.test(url.protocol)) break;
    response = await get(url);
  }
  return response;
}
