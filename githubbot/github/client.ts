import { Octokit } from "@octokit/core";
import { ApiError } from "../../lib/errors.ts";
import { Pace } from "./pace.ts";

const TIMEOUT_MS = 30_000;
/** Enough for all that 200 pull requests and 100 repositories are asked. */
const CACHED_ANSWERS = 3000;
const MAX_PAGES = 30;
const LOG_CHARACTERS = 1_000_000;

interface Answer {
  status: number;
  headers: Record<string, string | number | undefined>;
  data: unknown;
}

interface Extras {
  data?: object;
  headers?: Record<string, string>;
  /** Awaited after any wait for a rate limit, just before the request leaves. */
  beforeSend?(): Promise<void>;
  isStreamed?: boolean;
  /** Whose token to use, if the address names no repository. */
  repo?: string;
}

export interface Credentials {
  /** Asked before every request. `repo` is `owner/name`, if the request names one. */
  token(repo: string | undefined): Promise<string>;
  /** GitHub answered this token with 401. */
  noteRefusal?(token: string, repo: string | undefined): void;
}

export function statusOf(error: unknown): number | undefined {
  return error instanceof Error && error.name === "HttpError" && "status" in error ? Number(error.status) : undefined;
}

/** Rate limits are waited out below, so a 403 that gets here is about permissions. */
export function isPermanent(error: unknown): boolean {
  if (error instanceof ApiError) return error.code === "APP_NOT_INSTALLED";
  return [403, 404, 410, 422].includes(statusOf(error) ?? 0);
}

/** GitHub's API, with conditional requests and within its rate limits. */
export class GitHub {
  readonly #octokit: Octokit;
  readonly #credentials: Credentials;
  readonly #signal: AbortSignal;
  readonly #graphqlUrl: string;
  readonly #pace = new Pace();
  readonly #cache = new Map<string, Answer>();
  #aheadMs = 0;

  constructor(apiUrl: string | undefined, credentials: Credentials, signal: AbortSignal) {
    const baseUrl = (apiUrl ?? "https://api.github.com").replace(/\/+$/, "");
    this.#octokit = new Octokit({ baseUrl, userAgent: "bobbin" });
    this.#graphqlUrl = `${baseUrl.replace(/\/v3$/, "")}/graphql`;
    this.#credentials = credentials;
    this.#signal = signal;
  }

  /** By GitHub's clock, as of its last answer. */
  now(): number {
    return Date.now() + this.#aheadMs;
  }

  async get<Data>(path: string): Promise<Data> {
    return (await this.#getIfChanged(path)).data as Data;
  }

  /** The items of every page, up to 3,000. `field` names the list in an answer that is an object. */
  async list<Item>(path: string, field?: string): Promise<Item[]> {
    const items: Item[] = [];
    for (let page = 1; page <= MAX_PAGES; page++) {
      const data = await this.get<Item[] & Record<string, Item[]>>(
        `${path}${path.includes("?") ? "&" : "?"}per_page=100&page=${page}`,
      );
      const some = (field ? data[field] : data) ?? [];
      items.push(...some);
      // A full page stays the same when the next one appears, so its cached Link header cannot be believed.
      if (some.length < 100) break;
    }
    return items;
  }

  async write<Data>(
    method: "POST" | "PATCH",
    path: string,
    data: object,
    beforeSend?: () => Promise<void>,
  ): Promise<Data> {
    return (await this.#send(method, path, { data, beforeSend })).data as Data;
  }

  /** The `owner/name` behind a GraphQL id. */
  async repositoryName(id: string): Promise<string | undefined> {
    const query = "query($id: ID!) { node(id: $id) { ... on Repository { nameWithOwner } } }";
    type Reply = { data?: { node?: { nameWithOwner?: string } } };
    return (await this.write<Reply>("POST", this.#graphqlUrl, { query, variables: { id } })).data?.node?.nameWithOwner;
  }

  /** The login of whoever last edited an issue or a comment, which only GraphQL tells. Undefined if nobody has. */
  async editorOf(repo: string, id: string): Promise<string | undefined> {
    const query = "query($id: ID!) { node(id: $id) { ... on Comment { editor { login } } } }";
    const answer = await this.#send("POST", this.#graphqlUrl, { data: { query, variables: { id } }, repo });
    const node = (answer.data as { data?: { node?: { editor?: { login: string } | null } | null } }).data?.node;
    if (!node) throw new Error("GitHub did not say who edited a comment.");
    return node.editor?.login;
  }

  /** The end of a job's log, which may be far too large to hold. */
  async jobLog(repo: string, id: number): Promise<string> {
    const { data } = await this.#send("GET", `/repos/${repo}/actions/jobs/${id}/logs`, { isStreamed: true });
    let end = "";
    for await (const text of (data as ReadableStream).pipeThrough(new TextDecoderStream())) {
      end += text;
      if (end.length > 2 * LOG_CHARACTERS) end = end.slice(-LOG_CHARACTERS);
    }
    return end;
  }

  async #getIfChanged(path: string): Promise<Answer> {
    const known = this.#cache.get(path);
    const fresh = await this.#send("GET", path, { headers: known && { "if-none-match": String(known.headers.etag) } });
    const answer = fresh.status === 304 && known ? known : fresh;
    this.#cache.delete(path);
    if (answer.headers.etag) this.#cache.set(path, answer);
    if (this.#cache.size > CACHED_ANSWERS) this.#cache.delete(this.#cache.keys().next().value ?? "");
    return answer;
  }

  async #send(method: string, url: string, extras: Extras): Promise<Answer> {
    const { data, headers, beforeSend, isStreamed, repo = /^\/repos\/([^/]+\/[^/?]+)/.exec(url)?.[1] } = extras;
    for (;;) {
      await this.#pace.wait(method !== "GET", this.#signal);
      const token = await this.#credentials.token(repo);
      const authorization = `token ${token}`;
      await beforeSend?.();
      const call = new AbortController();
      const abort = (): void => call.abort();
      // The timer is never cleared, so that the limit also covers reading a streamed body.
      setTimeout(abort, TIMEOUT_MS).unref();
      this.#signal.throwIfAborted();
      this.#signal.addEventListener("abort", abort);
      try {
        const request = { signal: call.signal, parseSuccessResponseBody: !isStreamed };
        const answer = await this.#octokit.request({
          method,
          url,
          data,
          headers: { ...headers, authorization },
          request,
        });
        this.#note(answer);
        return answer;
      } catch (error) {
        const { response, message } = error as { response?: Answer; message: string };
        const isLimited = response && this.#note(response, message);
        if (response?.status === 304) return response;
        if (response?.status === 401) this.#credentials.noteRefusal?.(token, repo);
        if (!isLimited) throw error;
      } finally {
        this.#signal.removeEventListener("abort", abort);
      }
    }
  }

  #note({ status, headers }: Answer, message?: string): boolean {
    this.#aheadMs = Date.parse(String(headers.date)) - Date.now() || this.#aheadMs;
    return this.#pace.note(status, headers, message);
  }
}
