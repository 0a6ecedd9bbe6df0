import { ApiError } from "../../lib/errors.ts";
import { errorBody } from "./fields.ts";

export interface ClientOptions {
  /** Such as `http://127.0.0.1:8000`. */
  url: string;
  apiKey: string;
  fetch?: typeof fetch;
}

export interface RequestOptions {
  query?: Record<string, string | number | boolean | undefined>;
  body?: unknown;
  /** Replaces the default time-out of two minutes. */
  signal?: AbortSignal;
}

const TIMEOUT_MS = 120_000;

/** Returns only a 2xx response. */
export async function send(
  client: ClientOptions,
  method: string,
  path: string,
  { query = {}, body, signal }: RequestOptions,
): Promise<Response> {
  const url = new URL(client.url.replace(/\/+$/, "") + path);
  for (const [name, value] of Object.entries(query)) {
    if (value !== undefined) url.searchParams.set(name, String(value));
  }
  const response = await (client.fetch ?? fetch)(url, {
    method,
    headers: {
      authorization: `Bearer ${client.apiKey}`,
      ...(body !== undefined && { "content-type": "application/json" }),
    },
    body: body === undefined ? undefined : JSON.stringify(body),
    signal: signal ?? AbortSignal.timeout(TIMEOUT_MS),
  });
  if (response.ok) return response;
  const refusal = errorBody.safeParse(await response.json().catch(() => undefined)).data;
  throw new ApiError(
    response.status,
    refusal?.code ?? "HTTP_ERROR",
    refusal?.message ?? `${method} ${url.pathname} was answered with status ${response.status}.`,
  );
}
