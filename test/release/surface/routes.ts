import { ACCESS } from "../../../api/base/auth/access.ts";
import { literal, shapeOfSchema } from "./schemas.ts";

/** Each route's callers, and the fields that `/openapi.json` gives it. Released sandboxes call the internal ones. */
export async function readRoutes({ client }) {
  const root = await client.request("GET", "/openapi.json");
  const routes = Object.entries(ACCESS).filter(([route]) => !route.includes(" /console/"));
  return Object.fromEntries(
    routes.map(([route, { scopes = [], callers = [] }]) => {
      const [method, path] = route.split(" ");
      const operation = root.paths[path]?.[method.toLowerCase()];
      const takes = { caller: [...scopes, ...callers.map((kind) => `as ${kind}`)].map(literal) };
      if (!operation) return [route, { takes }];
      return [route, { takes: { ...takes, ...inputsOf(operation, root) }, gives: repliesOf(operation, root) }];
    }),
  );
}

function inputsOf({ parameters = [], requestBody }, root) {
  const inQuery = parameters.filter((parameter) => parameter.in === "query");
  const query = inQuery.length > 0 && {
    type: "object",
    properties: Object.fromEntries(inQuery.map(({ name, schema }) => [name, schema])),
    required: inQuery.filter(({ required }) => required).map(({ name }) => name),
  };
  const parts = Object.entries({ query, body: requestBody?.content["application/json"]?.schema });
  return Object.fromEntries(
    parts
      .filter(([, schema]) => schema)
      .map(([name, schema]) => [
        schema.required?.length > 0 ? name : `${name}?`,
        shapeOfSchema(schema, { isInput: true, root }),
      ]),
  );
}

function repliesOf({ responses }, root) {
  return Object.fromEntries(
    Object.entries(responses).map(([status, { content = {} }]) => {
      const json = content["application/json"]?.schema;
      return [status, json ? shapeOfSchema(json, { isInput: false, root }) : Object.keys(content).map(literal)];
    }),
  );
}

export async function readMetrics({ url, apiKey }) {
  const page = await (await fetch(`${url}/metrics`, { headers: { "x-api-key": apiKey } })).text();
  const metrics = [...page.matchAll(/^# TYPE (bobbin_\w+) (\w+)/gm)];
  return Object.fromEntries(metrics.map(([, name, type]) => [name, { gives: literal(type) }]));
}
