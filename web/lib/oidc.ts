import { OIDC_CALLBACK_PATH } from "../../protocol/console/contract.ts";
import { ASK_AGAIN_ITEM, call, farewell, messageOf, openSession } from "./api.ts";

const ATTEMPT_ITEM = "bobbin-sign-in";

/** Leaves for the provider. This tab remembers the page that was wanted. */
export async function goToProvider(): Promise<void> {
  const body = { choose: localStorage.getItem(ASK_AGAIN_ITEM) !== null };
  const { url, attempt } = await call<{ url: string; attempt: string }>("POST", "/console/api/sign-in/oidc", {
    headers: {},
    body,
  });
  sessionStorage.setItem(ATTEMPT_ITEM, JSON.stringify({ attempt, next: location.pathname + location.search }));
  location.assign(url);
}

/** If the provider has just sent the browser back, signs in and moves to the page that was wanted. */
export async function returnFromProvider(): Promise<void> {
  if (location.pathname !== OIDC_CALLBACK_PATH) return;
  const answer = location.search;
  const { attempt = "none", next = "/console" } = JSON.parse(sessionStorage.getItem(ATTEMPT_ITEM) ?? "{}");
  sessionStorage.removeItem(ATTEMPT_ITEM);
  history.replaceState(null, "", next);
  dispatchEvent(new PopStateEvent("popstate"));
  try {
    await openSession("/console/api/session/oidc", { headers: {}, body: { attempt, answer } });
    localStorage.removeItem(ASK_AGAIN_ITEM);
  } catch (error) {
    localStorage.setItem(ASK_AGAIN_ITEM, "");
    farewell.set(messageOf(error));
  }
}
