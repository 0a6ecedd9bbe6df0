import { buffer } from "node:stream/consumers";
import type { ApiRequest, ProxyClient } from "../runner/link/proxy-client.ts";

/** The API said no, and would say so again. */
export class Refused extends Error {}

/** Gives the body of a 2xx answer. */
export async function askApi(proxyClient: ProxyClient, request: ApiRequest, body?: object): Promise<Buffer> {
  const response = await proxyClient.callApi({ ...request, body: body && JSON.stringify(body) });
  const bytes = await buffer(response);
  const { statusCode = 0 } = response;
  if (statusCode < 300) return bytes;
  const { message } = JSON.parse(bytes.toString());
  throw statusCode < 500 ? new Refused(message) : new Error(message);
}
