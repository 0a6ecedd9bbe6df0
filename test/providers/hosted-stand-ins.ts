import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { listen } from "../../lib/listen.ts";

// Written from the types of Anthropic's SDK and from Devin's reference. Neither has been compared with its service.

async function serve(answer) {
  const server = createServer(async (request, response) => {
    const given = await text(request);
    const url = new URL(request.url, "http://stand-in");
    const [status, body] =
      (await answer({ ...request, headers: request.headers, url, body: given && JSON.parse(given) }, response)) ?? [];
    if (status) response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  });
  const { url } = await listen(server, "127.0.0.1", 0, "another port");
  return { url, close: () => new Promise((resolve) => server.close(resolve).closeAllConnections()) };
}

/** Managed Agents. `onEvent(session, event)` plays the agent, by `session.emit`. */
export async function startManagedAgents({ key, agent, environment }) {
  const service = { sessions: [], onEvent: () => {} };
  const failure = (status, type) => [status, { type: "error", error: { type, message: type } }];
  const shown = ({ id, status, cents }) => ({
    ...{ id, status, type: "session", archived_at: null, agent: { model: { id: "claude-opus-5-5" } } },
    usage: { list_cost: { amount: String(cents), currency: "USD" } },
  });
  const create = (request) => {
    const session = {
      id: `sesn_${service.sessions.length}`,
      status: "idle",
      cents: 0,
      events: [],
      streams: new Set(),
      request,
    };
    session.emit = (...events) =>
      events.map((fields) => {
        const isStored = fields.type !== "event_delta";
        const event = isStored ? { id: `sevt_${session.events.length}`, processed_at: new Date(), ...fields } : fields;
        if (isStored) session.events.push(event);
        for (const stream of session.streams) stream.write(`event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`);
        return event;
      });
    service.sessions.push(session);
    return session;
  };
  const server = await serve(({ method, url, headers, body }, response) => {
    if (headers.authorization !== `Bearer ${key}`) return failure(401, "authentication_error");
    if (!headers["anthropic-beta"]?.includes("managed-agents-2026-04-01")) return failure(400, "invalid_request_error");
    const [, id, rest = ""] = /^\/v1\/sessions(?:\/(\w+)(.*))?$/.exec(url.pathname) ?? [];
    if (!id) {
      const isKnown = (body.agent.id ?? body.agent) === agent && body.environment_id === environment;
      return isKnown ? [200, shown(create(body))] : failure(404, "not_found_error");
    }
    const session = service.sessions.find((one) => one.id === id);
    if (!session) return failure(404, "not_found_error");
    if (rest === "") return [200, shown(session)];
    if (rest === "/events/stream") {
      response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
      session.streams.add(response.on("close", () => session.streams.delete(response)));
      return undefined;
    }
    if (method === "GET") return [200, { data: session.events, next_page: null }];
    const data = session.emit(...body.events);
    setImmediate(() => data.map((event) => service.onEvent(session, event)));
    return [200, { data }];
  });
  return Object.assign(service, server);
}

/** Devin. `onMessage(session, text)` plays the agent. Pages are short, so that a client must turn them. */
export async function startDevin({ key, organisation }) {
  const service = { sessions: [], onMessage: () => {} };
  const shown = ({ session_id, status, status_detail, acus_consumed }) => ({
    ...{ session_id, status, status_detail, acus_consumed },
    url: `https://app.devin.ai/sessions/${session_id}`,
  });
  const hear = (session, message) => {
    session.say(message, "user");
    service.onMessage(session, message);
    return [200, shown(session)];
  };
  const server = await serve(({ method, url, headers, body }) => {
    if (headers.authorization !== `Bearer ${key}`) return [401, { detail: "Unauthorized" }];
    const [found, id, rest] =
      new RegExp(`^/v3/organizations/${organisation}/sessions(?:/([\\w-]+)(/messages)?)?$`).exec(url.pathname) ?? [];
    if (found && !id) {
      const session = {
        session_id: `devin-${service.sessions.length}`,
        status: "running",
        status_detail: "working",
        acus_consumed: 0,
        messages: [],
      };
      session.say = (message, source = "devin") =>
        session.messages.push({ event_id: `e${session.messages.length}`, source, message });
      service.sessions.push(session);
      return hear(session, body.prompt);
    }
    const session = service.sessions.find((one) => one.session_id === id);
    if (!session) return [404, { detail: "Not found" }];
    if (!rest) return [200, shown(session)];
    if (method === "POST") return hear(session, body.message);
    if (url.searchParams.get("first") > 200) return [422, { detail: "first" }];
    const from = Number(url.searchParams.get("after"));
    const has_next_page = from + 2 < session.messages.length;
    return [
      200,
      {
        items: session.messages.slice(from, from + 2),
        has_next_page,
        end_cursor: has_next_page ? `${from + 2}` : null,
      },
    ];
  });
  return Object.assign(service, server);
}
