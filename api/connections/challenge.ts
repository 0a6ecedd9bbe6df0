// What an MCP server's `WWW-Authenticate` says.
import { scopeList } from "../../protocol/secrets/connect.ts";

export function parameterOf(challenge: string, name: string): string | undefined {
  const [, quoted, plain] = new RegExp(`[\\s,]${name}=(?:"([^"]*)"|([^\\s,]+))`, "i").exec(challenge) ?? [];
  return quoted ?? plain;
}

export function scopesIn(challenge: string): string[] | undefined {
  return scopeList.safeParse(parameterOf(challenge, "scope")?.split(" ").filter(Boolean)).data;
}
