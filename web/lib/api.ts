import { SESSION_HEADER, SIGN_IN_PARAMETER } from "../../protocol/console/contract.ts";
import type { LinkView, SessionView } from "../../protocol/console/views.ts";
import { Store } from "./store.ts";

const TOKEN_ITEM = "bobbin-session";
/** Set by a sign-out or a refusal. The OpenID provider would otherwise send the same account back, and ask nothing. */
export const ASK_AGAIN_ITEM = "bobbin-ask-again";
const RETRY_MS = 3000;
const SESSION_PATH = "/console/api/session";

export type Query = Record<string, string | number | boolean | null | undefined>;

interface Options {
  query?: Query;
  body?: unknown;
  signal?: AbortSignal;
  headers?: Record<string, string>;
}

/** The API's own refusal. Any other failure means that it was not reached. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** Undefined until the API has said, and null when signed out. */
export const session = new Store<SessionView | null | undefined>(undefined);
/** Why the last session ended, unless it was by choice. */
export const farewell = new Store("");
/** Of the sign-in link that this page was opened by, until it is spent. */
export const linkCode = new Store(codeInAddress());

/** Whether the access table lets this key call a route. The API checks again. */
export function may(route: string): boolean {
  return session.value?.routes.includes(route) ?? false;
}

/** The requester id of whoever is signed in. */
export function viewerId(): string {
  return session.value?.person?.id ?? `key:${session.value?.key?.id}`;
}

/** A template whose values are escaped as segments of a path. */
export function path(strings: TemplateStringsArray, ...values: string[]): string {
  return String.raw(strings, ...values.map(encodeURIComponent));
}

export function withQuery(base: string, query: Query = {}): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== null && value !== "");
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return search ? `${base}?${search}` : base;
}

export async function send(method: string, url: string, options: Options = {}): Promise<Response> {
  const { query, body, signal, headers = { [SESSION_HEADER]: localStorage.getItem(TOKEN_ITEM) ?? "" } } = options;
  const response = await fetch(withQuery(url, query), {
    method,
    headers: body === undefined ? headers : { ...headers, "content-type": "application/json" },
    body: JSON.stringify(body),
    cache: "no-store",
    signal,
  }).catch((cause: unknown) => {
    throw new Error("Bobbin cannot be reached.", { cause });
  });
  if (response.ok) return response;
  const { message = `Bobbin answered with status ${response.status}.` } = await response.json().catch(() => ({}));
  // A late refusal of an earlier session must not end this one.
  if (response.status === 401 && headers[SESSION_HEADER] === (localStorage.getItem(TOKEN_ITEM) ?? "")) forget(message);
  throw new Refusal(response.status, message);
}

export async function call<Reply = unknown>(method: string, url: string, options?: Options): Promise<Reply> {
  return (await send(method, url, options)).json();
}

export async function signIn(key: string): Promise<void> {
  if (!/^[\x21-\x7e]+$/.test(key)) throw new Error("An API key has only ASCII letters, digits and signs.");
  await openSession(SESSION_PATH, { headers: { authorization: `Bearer ${key}` } });
}

export function codeInAddress(): string | null {
  return new URLSearchParams(location.hash.slice(1)).get(SIGN_IN_PARAMETER);
}

/** Whom a link would sign in, or why that cannot be said now. A dead link is dropped. */
export async function readLink(code: string): Promise<LinkView | string | undefined> {
  return call<LinkView>("POST", "/console/api/sign-in/link", { headers: {}, body: { code } })
    .catch(dropIfDead)
    .catch(messageOf);
}

export async function signInByLink(code: string): Promise<void> {
  await openSession(`${SESSION_PATH}/link`, { headers: {}, body: { code } }).then(dropLink, dropIfDead);
}

/** Leaves the page that the link led to. */
export function dropLink(): void {
  history.replaceState(null, "", location.pathname + location.search);
  linkCode.set(null);
}

function dropIfDead(error: unknown): undefined {
  // If Bobbin or Slack was not reached, the link is still good.
  if (!(error instanceof Refusal) || error.status >= 500) throw error;
  farewell.set(error.message);
  dropLink();
}

export async function openSession(url: string, options: Options): Promise<void> {
  const { token, ...view } = await call<SessionView & { token: string }>("POST", url, options);
  localStorage.setItem(TOKEN_ITEM, token);
  session.set(view);
}

export async function signOut(): Promise<void> {
  await call("DELETE", SESSION_PATH);
  if (session.value?.person) localStorage.setItem(ASK_AGAIN_ITEM, "");
  forget("");
}

/** Takes up the session that this browser has, if any. */
export async function resume(): Promise<void> {
  if (!localStorage.getItem(TOKEN_ITEM)) return session.set(null);
  try {
    session.set(await call<SessionView>("GET", SESSION_PATH));
  } catch (error) {
    // Unless it was refused, the session is still good, and only Bobbin or Slack is away.
    const isKept = localStorage.getItem(TOKEN_ITEM) !== null;
    farewell.set(messageOf(error) + (isKept ? " This page keeps trying." : ""));
    session.set(null);
    if (isKept) setTimeout(() => session.value || resume(), RETRY_MS);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

function forget(why: string): void {
  localStorage.removeItem(TOKEN_ITEM);
  if (session.value) farewell.set(why);
  session.set(null);
}
