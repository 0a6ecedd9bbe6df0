import { call } from "../lib/api.ts";
import { say } from "../parts/actions.tsx";

// The way to a provider's page, and back.

export const CONNECTIONS = "/agent/connections";

const itemFor = (url: string): string => `bobbin-connecting ${new URL(url).searchParams.get("state")}`;

/** False if the provider would not send the browser back here, so that its last address must be pasted. */
export function leaveFor(url: string): boolean {
  if (!new URL(url).searchParams.get("redirect_uri")?.startsWith(`${location.origin}/`)) return false;
  sessionStorage.setItem(itemFor(url), location.pathname);
  location.assign(url);
  return true;
}

export async function finish(address: string): Promise<void> {
  const { title } = await call<{ title: string }>("POST", `${CONNECTIONS}/finish`, { body: { address } });
  say(`${title} is connected.`);
}

/** The address that a provider has just sent the browser to, if it has. It leaves the history, since it holds a code. */
export function takeAnswer(): string | undefined {
  const { href, pathname, search } = location;
  if (!new URLSearchParams(search).has("state")) return undefined;
  history.replaceState(null, "", pathname);
  return href;
}

/** Where the person was, if this very tab left for the provider. Any other answer may be a link that someone sent them. */
export function takeWayBack(answer: string): string | null {
  const page = sessionStorage.getItem(itemFor(answer));
  sessionStorage.removeItem(itemFor(answer));
  return page;
}
