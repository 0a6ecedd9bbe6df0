import { call } from "../lib/api.ts";
import { go } from "../lib/route.ts";
import { say } from "../parts/actions.tsx";

// The way to a provider's page, and back.

export const CONNECTIONS = "/agent/connections";
const CAME_FROM = "bobbin-connecting-from";

/** False if the provider would not send the browser back here, so that its last address must be pasted. */
export function leaveFor(url: string): boolean {
  if (!new URL(url).searchParams.get("redirect_uri")?.startsWith(`${location.origin}/`)) return false;
  sessionStorage.setItem(CAME_FROM, location.pathname);
  location.assign(url);
  return true;
}

export async function finish(address: string): Promise<void> {
  const { title } = await call<{ title: string }>("POST", `${CONNECTIONS}/finish`, { body: { address } });
  say(`${title} is connected.`);
}

/** If a provider has just sent the browser here, hands its answer to the API and returns to where the person was. */
export async function takeAnswer(): Promise<void> {
  const { href, pathname, search } = location;
  if (!new URLSearchParams(search).has("state")) return;
  history.replaceState(null, "", pathname);
  await finish(href);
  go(sessionStorage.getItem(CAME_FROM) ?? pathname);
  sessionStorage.removeItem(CAME_FROM);
}
