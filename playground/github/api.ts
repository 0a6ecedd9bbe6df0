import { createHash } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { readBody } from "../../lib/read-body.ts";
import { answerGraphql } from "./graphql.ts";
import { Limits } from "./limits.ts";
import { type Account, Refused, type Repository } from "./repository.ts";
import { Answer, type Call, ROUTES } from "./rest.ts";
import type { World } from "./world.ts";

export interface Served {
  /** As in `ROUTES`. */
  route: string;
  url: string;
  login: string;
  status: number;
  body: unknown;
}

/** REST and GraphQL, with paging, ETags and rate limits. */
export class Api {
  readonly requests: Served[] = [];
  /** Sees each answer before it leaves. If it returns true, the connection is cut instead. */
  dropsAnswer: (served: Served) => boolean = () => false;
  readonly #world: World;
  readonly #limits: Map<string, Limits> | undefined;

  constructor(world: World, hasLimits: boolean) {
    this.#world = world;
    this.#limits = hasLimits ? new Map() : undefined;
  }

  async serve(request: IncomingMessage, response: ServerResponse, url: URL, user: Account): Promise<void> {
    const { method = "GET" } = request;
    const text = (await readBody(request, 1024 * 1024)).toString();
    const path = url.pathname.replace(/^\/api(\/v3)?/, "");
    const [route = `${method} ${path}`, params] = match(`${method} ${path}`);
    const isRead = method === "GET" || (path === "/graphql" && !/\bmutation\b/.test(text));
    const run = (): Answer => this.#run(route, callOf(this.#world, user, params, url, text, response));

    // A read is answered first, because whether it changed decides what it costs.
    let answer = isRead ? run() : undefined;
    const etag = `W/"${createHash("sha1")
      .update(JSON.stringify(answer?.body ?? ""))
      .digest("hex")}"`;
    const hasEtag = method === "GET" && answer?.status === 200;
    if (hasEtag) response.setHeader("etag", etag);
    if (hasEtag && request.headers["if-none-match"] === etag) answer = new Answer(304, undefined);
    const limits = this.#limits?.get(user.login) ?? new Limits();
    this.#limits?.set(user.login, limits);
    const { headers, refusal } = limits.admit(isRead ? "GET" : method, answer?.status === 304);
    const { status, body, location } = refusal ? new Answer(403, { message: refusal }) : (answer ?? run());

    const served = { route, url: url.pathname + url.search, login: user.login, status, body };
    this.requests.push(served);
    if (this.dropsAnswer(served)) return void response.destroy();
    if (location) response.setHeader("location", new URL(location, url).href);
    response.writeHead(status, { ...headers, "content-type": "application/json; charset=utf-8" });
    response.end(JSON.stringify(body));
  }

  #run(route: string, call: Call): Answer {
    try {
      if (route === "POST /graphql") return new Answer(200, answerGraphql(call.world, call.user, call.body));
      const handler = ROUTES[route];
      if (!handler) throw new Refused(404, "Not Found");
      const result = handler(call);
      return result instanceof Answer ? result : new Answer(200, result);
    } catch (error) {
      if (error instanceof Refused) return new Answer(error.status, { message: error.message });
      throw error;
    }
  }
}

function match(request: string): [route: string | undefined, params: Record<string, string>] {
  for (const route of Object.keys(ROUTES)) {
    const found = new RegExp(`^${route.replace(/\{(\w+)}/g, "(?<$1>[^/]+)")}$`).exec(request);
    const params = Object.entries(found?.groups ?? {}).map(([name, value]) => [name, decodeURIComponent(value)]);
    if (found) return [route, Object.fromEntries(params)];
  }
  return [undefined, {}];
}

function callOf(
  world: World,
  user: Account,
  params: Call["params"],
  url: URL,
  text: string,
  response: ServerResponse,
): Call {
  const query = url.searchParams;
  return {
    ...{ world, user, params, query, body: JSON.parse(text || "{}") },
    number: Number(params.issue_number ?? params.pull_number ?? 0),
    get repo(): Repository {
      return world.repository(`${params.owner}/${params.repo}`);
    },
    page<Item>(items: Item[]): Item[] {
      const [size, page] = [Math.min(Number(query.get("per_page") ?? 30), 100), Number(query.get("page") ?? 1)];
      const next = new URL(url);
      next.searchParams.set("page", String(page + 1));
      if (items.length > page * size) response.setHeader("link", `<${next}>; rel="next"`);
      return items.slice((page - 1) * size, page * size);
    },
  };
}
