import { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import { jsonObject } from "../../protocol/api/fields.ts";
import {
  toolCallQuery,
  toolCallReply,
  toolDetail,
  toolDetailQuery,
  toolQuery,
  toolsReply,
} from "../../protocol/api/tools.ts";
import type { Core } from "../base/core.ts";
import type { Router } from "../base/http/router.ts";
import type { Overlays } from "../overlays/overlays.ts";
import { untilCancelled } from "./mcp-cancel.ts";
import { detailOf } from "./search.ts";
import type { Toolbox } from "./toolbox.ts";
import { userOf } from "./users.ts";

export function toolRoutes(
  router: Router,
  { db, bus, log }: Pick<Core, "db" | "bus" | "log">,
  toolbox: Toolbox,
  overlays: Overlays,
): void {
  router.json(
    "GET /tools",
    { summary: "List the tools that the caller can use", query: toolQuery, reply: toolsReply },
    async ({ caller, query }) => {
      const tools = await toolbox.list(await userOf(db, overlays, caller, query));
      return Object.fromEntries(
        tools.map(({ name, description, methods }) => [
          name,
          { description, methods: methods.map(({ name }) => name) },
        ]),
      );
    },
  );

  router.json(
    "GET /tools/{tool}",
    { summary: "A tool's methods, with their JSON schemas", query: toolDetailQuery, reply: toolDetail },
    async ({ caller, params, query }) => {
      const tool = await toolbox.require(await userOf(db, overlays, caller, query), params.tool);
      return detailOf(tool, query.q, caller.kind === "agent");
    },
  );

  router.json(
    "POST /tools/{tool}/{method}",
    { summary: "Call a method with named arguments", query: toolCallQuery, body: jsonObject, reply: toolCallReply },
    async ({ caller, params, query, body, signal }) => {
      const user = await userOf(db, overlays, caller, query);
      let printed: string | undefined;
      const onLog = (text: string): void => {
        if (query.log) printed = text;
      };
      const result = await toolbox.call(user, { ...params, args: body, signal, onLog }).catch((error) => {
        if (printed && error instanceof ApiError) error.message += `\nIt printed:\n${printed}`;
        throw error;
      });
      return { tool: params.tool, method: params.method, result, log: printed };
    },
  );

  router.raw(
    "POST /mcp",
    {
      summary: "The tools as an MCP server (Streamable HTTP)",
      query: toolQuery,
      body: z.unknown(),
      reply: z.unknown(),
    },
    async ({ c, caller, query, body, signal }) => {
      const user = await userOf(db, overlays, caller, query);
      const { answerMcp } = await import("./mcp.ts");
      const wanted = await untilCancelled({ db, bus }, caller, body, signal);
      return answerMcp(toolbox, { request: c.req.raw, body, user, signal: wanted, log });
    },
  );

  // This status tells a client that the server starts no stream of its own, and has no session to end.
  for (const route of ["GET /mcp", "DELETE /mcp"]) {
    router.raw(route, { summary: "Not offered", internal: true }, ({ c }) =>
      c.json({ code: "METHOD_NOT_ALLOWED", message: "Send MCP messages with POST." }, 405, { allow: "POST" }),
    );
  }
}
