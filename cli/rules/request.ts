import { readFileSync } from "node:fs";
import type { IncomingHttpHeaders } from "node:http";
import { SetupError } from "../../lib/settings.ts";
import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import { type Act, judgeRequest, type RequestRule } from "../../protocol/proxy/rules.ts";
import { parseTarget, type Target } from "../../proxy/http/target.ts";
import { type Classified, classify } from "../../proxy/policy/classify.ts";
import { isGraphqlPath } from "../../proxy/readers/calls.ts";

export interface RequestOptions {
  data?: string;
  header?: string[];
  operation?: string;
  ref?: string;
  force?: boolean;
  delete?: boolean;
}

/** A push goes to a path below the repository's own address, which is the one that people know. */
export function targetOf(given: string, { ref }: RequestOptions): Target {
  const address = /^\w+:\/\//.test(given) ? given.replace(/^postgres(ql)?:/, "https:") : `https://${given}`;
  if (!URL.canParse(address) || !/^(http|ws)s?:/i.test(address)) {
    throw new SetupError("Give an address such as https://api.github.com/repos/acme/app.");
  }
  const url = new URL(address);
  if (ref && !url.pathname.endsWith("/git-receive-pack"))
    url.pathname = url.pathname.replace(/\/?$/, "/git-receive-pack");
  return parseTarget({ url: `${url.protocol}//${url.host}${url.pathname}${url.search}`, headers: {} }, undefined);
}

/** With the code that a proxy runs. */
export async function classifyGiven(
  method: string,
  target: Target,
  options: RequestOptions,
  rules: RequestRule[],
): Promise<Classified> {
  const act = actOf(target, options);
  if (act) {
    if (method !== "POST") throw new SetupError("A push or an operation is sent as a POST.");
    const verdict = judgeRequest(rules, { host: target.host, methods: [method], path: target.path, acts: [act] });
    return { methods: [method], isWrite: !verdict.isRead, reading: { isWrite: true, acts: [act] }, verdict };
  }
  const { data = "", header = [] } = options;
  const body = data.startsWith("@") ? readFileSync(data.slice(1)) : Buffer.from(data);
  const peeked = { bytes: body, isWhole: body.length <= PROXY_LIMITS.readBodyBytes };
  const headers = headersOf(header);
  const isWebSocket = headers.upgrade?.toLowerCase() === "websocket";
  return classify(target, { method, headers, isWebSocket }, rules, async () => peeked);
}

function actOf(
  { path }: Target,
  { data, header, operation, ref, force = false, delete: isDelete = false }: RequestOptions,
): Act | undefined {
  if ([data ?? header, operation, ref].filter((one) => one !== undefined).length > 1) {
    throw new SetupError("Give only one of --operation, --ref, and a body with its headers.");
  }
  if ((force || isDelete) && !ref) throw new SetupError("--force and --delete need --ref.");
  if (ref)
    return {
      kind: "push",
      ref: ref.startsWith("refs/") ? ref : `refs/heads/${ref}`,
      force: force && !isDelete,
      delete: isDelete,
    };
  return operation ? { kind: isGraphqlPath(path) ? "mutation" : "tool", name: operation } : undefined;
}

function headersOf(lines: string[]): IncomingHttpHeaders {
  return Object.fromEntries(
    lines.map((line) => {
      const [, name, value] = /^([\w-]+):\s*(.*)$/.exec(line.trim()) ?? [];
      if (!name) throw new SetupError('Give a header as "Name: value".');
      return [name.toLowerCase(), value];
    }),
  );
}
