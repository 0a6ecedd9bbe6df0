import { SESSION_HEADER } from "../../protocol/console/contract.ts";

/** A person's link, as a path. Slack's people must be known to a slackbot or to `fakeDirectory`. */
export async function linkFor(api, id, next) {
  const { status, body } = await api.call("POST", "/agent/sign-in-links", { user_id: id, name: id, next });
  if (status !== 200) throw new Error(body.message);
  return body.path;
}

/** Signs a person in. `call` is as the test API's, and `headers` serve any other fetch. */
export async function personSession(api, id) {
  const code = (await linkFor(api, id)).split("=").at(-1);
  const response = await fetch(`${api.url}/console/api/session/link`, {
    method: "POST",
    body: JSON.stringify({ code }),
  });
  const { token, message } = await response.json();
  if (!token) throw new Error(message);
  const headers = { cookie: response.headers.get("set-cookie").split(";")[0], [SESSION_HEADER]: token };
  async function call(method, path, body) {
    const sent = typeof body === "string" ? body : JSON.stringify(body);
    const reply = await fetch(api.url + path, { method, headers, body: sent });
    const isJson = reply.headers.get("content-type")?.includes("json");
    return { status: reply.status, body: await (isJson ? reply.json() : reply.text()) };
  }
  return { id, headers, call };
}

/** Signs a person in to a Chromium page, which ends on `next`. */
export async function signInPerson(page, api, id, next) {
  await page.goto(api.url + (await linkFor(api, id, next)));
  const button = page.getByRole("button", { name: /^(Open the console|Continue as )/ });
  await button.click();
  await button.waitFor({ state: "detached" });
  return page;
}
