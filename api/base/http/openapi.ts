import { z } from "zod";
import { errorBody } from "../../../protocol/api/fields.ts";
import { ACCESS } from "../auth/access.ts";
import { isKeyless } from "../auth/access-rule.ts";
import type { RouteSpec } from "./router.ts";

const jsonContent = (schema: z.ZodType): Record<string, { schema: z.ZodType }> => ({ "application/json": { schema } });

/** Made from the schemas that check each request. The generator is loaded only when someone asks. */
export async function openApiDocument(specs: ReadonlyMap<string, RouteSpec>): Promise<object> {
  const { OpenAPIHono } = await import("@hono/zod-openapi");
  const generator = new OpenAPIHono();
  const registry = generator.openAPIRegistry;
  registry.registerComponent("securitySchemes", "bearer", { type: "http", scheme: "bearer" });
  registry.registerComponent("securitySchemes", "apiKey", { type: "apiKey", in: "header", name: "X-Api-Key" });

  for (const [route, spec] of specs) {
    if (spec.internal) continue;
    const [method = "", path = ""] = route.split(" ");
    const rule = ACCESS[route] ?? {};
    const params = [...path.matchAll(/{(\w+)}/g)].map(([, name]) => [name, z.string()]);
    const content = spec.produces ? { [spec.produces]: { schema: z.string() } } : spec.reply && jsonContent(spec.reply);
    registry.registerPath({
      method: method.toLowerCase() as "get",
      path,
      operationId: operationIdOf(method, path),
      tags: [path.match(/^\/(agent|admin|workflows|tools|api|console)\b/)?.[1] ?? "server"],
      summary: spec.summary,
      description: rule.scopes && `Scopes: ${rule.scopes.join(", ")}.`,
      security: isKeyless(rule) ? [] : [{ bearer: [] }, { apiKey: [] }],
      request: {
        params: z.object(Object.fromEntries(params)),
        query: spec.query,
        body: spec.body && { required: !spec.body.safeParse({}).success, content: jsonContent(spec.body) },
      },
      responses: {
        [spec.status ?? 200]: { description: "Done", content },
        default: { description: "Refused", content: jsonContent(errorBody) },
      },
    });
  }
  return generator.getOpenAPI31Document({ openapi: "3.1.0", info: { title: "Bobbin", version: "1" } });
}

/** `GET /agent/executions/{id}` is `getAgentExecutionsById`. It lasts as long as the route does. */
function operationIdOf(method: string, path: string): string {
  const words = path.replaceAll("{", "by-").match(/[a-z\d]+/gi) ?? ["root"];
  return method.toLowerCase() + words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join("");
}
