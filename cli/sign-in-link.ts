import { BobbinClient } from "../protocol/client.ts";

/** It works once, so it is for a person's eyes and never for a log. */
export async function signInLink(api: { url: string; apiKey: string }): Promise<string> {
  const { path } = await new BobbinClient(api).request<{ path: string }>("POST", "/admin/sign-in-links");
  return api.url.replace(/\/+$/, "") + path;
}

export async function printLink(api: { url: string; apiKey: string }): Promise<void> {
  console.log(`\nThis link signs you in to the console, once:\n${await signInLink(api)}\n`);
}
