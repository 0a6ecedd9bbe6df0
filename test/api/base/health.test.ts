import { afterAll, expect, test } from "vitest";
import { startTestApi } from "../../support/api.ts";

const api = await startTestApi();
afterAll(() => api.close());

test.each(["/healthz", "/readyz"])("%s needs no key", async (path) => {
  expect(await api.call("GET", path, undefined, null)).toEqual({ status: 200, body: { ok: true } });
});

test("the OpenAPI document is made from the schemas", async () => {
  const { body } = await api.call("GET", "/openapi.json", undefined, null);
  const { schema } = body.paths["/admin/api-keys"].post.requestBody.content["application/json"];
  expect(schema.required).toEqual(["name"]);
});
