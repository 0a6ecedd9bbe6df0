import { type IncomingHttpHeaders, type IncomingMessage, STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import type { HttpBindings } from "@hono/node-server";
import { RESPONSE_ALREADY_SENT } from "@hono/node-server/utils/response";
import { type Context, Hono } from "hono";
import { type WebSocket, WebSocketServer } from "ws";
import type { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import { threadKey } from "../../../protocol/api/fields.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { ACCESS } from "../auth/access.ts";
import { checkAccess, isKeyless } from "../auth/access-rule.ts";
import type { TokenCheck } from "../auth/authenticate.ts";
import { authenticate } from "../auth/authenticate.ts";
import type { Caller } from "../auth/callers.ts";
import type { Core } from "../core.ts";
import { DatabaseOutage } from "../db/outage.ts";
import { parseJson, validate } from "./input.ts";
import type { SpooledFile } from "./large-bodies.ts";
import { LargeBodies } from "./large-bodies.ts";

export type HttpContext = Context<{ Bindings: HttpBindings }>;
type Params<Route> = Route extends `${string}{${infer Name}}${infer Rest}` ? Name | Params<Rest> : never;

export interface RouteSpec<Query = z.ZodObject, Body = z.ZodType, Reply = z.ZodType> {
  summary: string;
  query?: Query;
  body?: Body;
  maxBodyBytes?: number;
  /** A top-level field of base64. In a large body it is left empty, and its bytes come as the call's `file`. */
  streamedField?: string;
  reply?: Reply;
  /** The media type of a reply that is not JSON. */
  produces?: string;
  status?: 200 | 202;
  /** Left out of the OpenAPI document. */
  internal?: boolean;
}

export interface Call<Route, Query, Body> {
  caller: Caller;
  params: Record<Params<Route>, string>;
  query: z.output<Query>;
  body: z.output<Body>;
  file?: SpooledFile;
  /** Aborts when the client leaves, this process stops, or a person may no longer make this call. */
  readonly signal: AbortSignal;
  c: HttpContext;
}

type SocketHandler = (socket: WebSocket, caller: Caller, headers: IncomingHttpHeaders) => void;

/** What the router cannot tell by itself about a caller. */
export interface CallerChecks {
  token: TokenCheck;
  /** Refuses a call for what it names, once its input has been read. */
  reach(
    route: string,
    call: Pick<Call<string, unknown, unknown>, "caller" | "query" | "body"> & { params: Record<string, string> },
  ): Promise<void>;
  /** Calls back when what a person may reach could have changed. Returns the way to stop. */
  onChange(personId: string, listener: () => void): () => void;
}

const RECHECK_MS = 5000;

/** Every route is added here by its name in the access table, which is checked before its input is read. */
export class Router {
  readonly app = new Hono<{ Bindings: HttpBindings }>();
  readonly specs = new Map<string, RouteSpec>();
  readonly #core: Core;
  readonly #checks: CallerChecks;
  readonly #sockets = new Map<string, { server: WebSocketServer; handle: SocketHandler }>();
  readonly #bodies: LargeBodies;
  readonly #waiting = new Set<AbortController>();
  #closed = false;

  constructor(core: Core, checks: CallerChecks) {
    this.#checks = checks;
    this.#core = core;
    this.#bodies = new LargeBodies(core.dataDir);
    this.app.notFound((c) =>
      c.json({ code: "NOT_FOUND", message: `There is no route ${c.req.method} ${c.req.path}.` }, 404),
    );
    this.app.onError((error) => {
      const { status, code, message } = this.#refusal(error);
      return Response.json({ code, message }, { status });
    });
  }

  /** A route whose handler returns the reply's value. `{key}` in a path is a thread key. */
  json<Route extends string, Query extends z.ZodObject, Body extends z.ZodType, Reply extends z.ZodType>(
    route: Route,
    spec: RouteSpec<Query, Body, Reply> & { reply: Reply },
    handle: (call: Call<Route, Query, Body>) => z.input<Reply> | Promise<z.input<Reply>>,
  ): void {
    this.raw(route, spec, async (call) => {
      const text = JSON.stringify(await handle(call));
      // A web `Response` would cost more than most handlers do.
      const { outgoing } = call.c.env;
      outgoing.statusCode = spec.status ?? 200;
      outgoing.setHeader("content-type", "application/json").end(text);
      return RESPONSE_ALREADY_SENT;
    });
  }

  /** A route whose handler makes its own response. */
  raw<Route extends string, Query extends z.ZodObject, Body extends z.ZodType>(
    route: Route,
    spec: RouteSpec<Query, Body>,
    handle: (call: Call<Route, Query, Body>) => Response | Promise<Response>,
  ): void {
    if (!ACCESS[route]) throw new Error(`${route} is missing from the access table.`);
    this.specs.set(route, spec);
    const [method = "", path = ""] = route.split(" ");
    const serve = async (c: HttpContext, cleanups: (() => unknown)[]): Promise<Response> => {
      const { incoming } = c.env;
      const caller = await this.#admit(route, incoming);
      const params: Record<string, string> = c.req.param();
      if (params.key !== undefined && !threadKey.safeParse(params.key).success) {
        throw new ApiError(422, "INVALID_REQUEST", `thread_key: must be text of 1 to ${LIMITS.threadKeyBytes} bytes`);
      }
      // `cursor=` with no value is how many clients spell "none".
      const given = Object.fromEntries(Object.entries(c.req.query()).filter(([, value]) => value !== ""));
      const query = spec.query && validate(spec.query, given);
      const maxBytes = spec.maxBodyBytes ?? LIMITS.requestBytes;
      const sent =
        spec.body && (await this.#bodies.read(incoming, { maxBytes, streamedField: spec.streamedField }, cleanups));
      const body = spec.body && sent && validate(spec.body, parseJson(sent.json));
      const reach = (): Promise<void> => this.#checks.reach(route, { caller, params, query, body });
      await reach();

      let signal: AbortSignal | undefined;
      const watch = (): AbortSignal => this.#signalFor(c, caller, () => this.#admit(route, incoming).then(reach));
      const call = {
        caller,
        params,
        query,
        body,
        file: sent?.file,
        c,
        get signal(): AbortSignal {
          signal ??= watch();
          return signal;
        },
      };
      return handle(call as Call<Route, Query, Body>);
    };
    this.app.on(method, path.replace(/{(\w+)}/g, ":$1"), async (c) => {
      const cleanups: (() => unknown)[] = [];
      try {
        return await serve(c, cleanups);
      } finally {
        for (const cleanup of cleanups.reverse()) await cleanup();
      }
    });
  }

  socket(route: `WS /${string}`, maxFrameBytes: number, handle: SocketHandler): void {
    if (!ACCESS[route]) throw new Error(`${route} is missing from the access table.`);
    this.#sockets.set(route, { server: new WebSocketServer({ noServer: true, maxPayload: maxFrameBytes }), handle });
  }

  /** For the HTTP server's `upgrade` event. */
  readonly upgrade = async (request: IncomingMessage, stream: Duplex, head: Buffer): Promise<void> => {
    stream.on("error", () => stream.destroy());
    try {
      const route = `WS ${request.url?.split("?")[0]}`;
      const endpoint = this.#sockets.get(route);
      if (!endpoint) throw new ApiError(404, "NOT_FOUND", "There is no WebSocket here.");
      const caller = await this.#admit(route, request);
      if (this.#closed) throw new ApiError(503, "STOPPING", "This replica is stopping.");
      endpoint.server.handleUpgrade(request, stream, head, (socket) => {
        socket.on("error", (error) => this.#core.log.debug({ err: error, route }, "A WebSocket failed"));
        endpoint.handle(socket, caller, request.headers);
      });
    } catch (error) {
      const { status, code, message } = this.#refusal(error);
      const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nconnection: close\r\ncontent-type: application/json`;
      stream.end(`${head}\r\n\r\n${JSON.stringify({ code, message })}`, () => stream.destroy());
    }
  };

  /** Ends streams, long polls and WebSockets. Their clients come back to another replica. */
  close(): void {
    this.#closed = true;
    for (const call of this.#waiting) call.abort();
    for (const { server } of this.#sockets.values()) {
      for (const socket of server.clients) socket.terminate();
    }
  }

  async #admit(route: string, request: IncomingMessage): Promise<Caller> {
    const rule = ACCESS[route] ?? {};
    if (isKeyless(rule)) return { kind: "anyone" };
    const caller = await authenticate(this.#core, this.#checks.token, request.headers);
    checkAccess(route, rule, caller);
    return caller;
  }

  #signalFor({ env: { outgoing } }: HttpContext, caller: Caller, recheck: () => Promise<void>): AbortSignal {
    if (this.#closed || outgoing.destroyed) return AbortSignal.abort();
    const call = new AbortController();
    this.#waiting.add(call);
    outgoing.once("close", () => {
      this.#waiting.delete(call);
      call.abort();
    });
    if (caller.kind === "person") {
      const check = (): void => void recheck().catch(() => call.abort());
      const timer = setInterval(check, RECHECK_MS);
      const stopListening = this.#checks.onChange(caller.id, check);
      call.signal.addEventListener("abort", () => {
        clearInterval(timer);
        stopListening();
      });
    }
    return call.signal;
  }

  #refusal(error: unknown): ApiError {
    if (error instanceof ApiError) return error;
    if (error instanceof DatabaseOutage)
      return new ApiError(503, "DATABASE_UNAVAILABLE", `${error.summary} Try again.`);
    this.#core.log.error({ err: error }, "A request failed");
    return new ApiError(500, "INTERNAL", "Bobbin failed to handle this request. Its log has the cause.");
  }
}
