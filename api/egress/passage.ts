import { randomUUID } from "node:crypto";
import { ApiError } from "../../lib/errors.ts";
import { byteLength } from "../../lib/text.ts";
import type { GateRequest } from "../../protocol/api/egress.ts";
import type { OutsideWrite } from "../../protocol/api/events.ts";
import { previewOf } from "../../protocol/proxy/preview.ts";
import { denialMessage, judgeRequest, strictest } from "../../protocol/proxy/rules.ts";
import { payloadHash } from "../base/db/ids.ts";
import { judgeAction, type Rules } from "./rules.ts";

/** A request, a tool call or the start of a workflow, as the gate sees it. `ask` is set if a person must approve it. */
export interface Passage extends OutsideWrite {
  requestId: string;
  isWrite: boolean;
  ask: GateRequest["ask"];
}

/** A call to an outside MCP server. A remote one meets the rules for its host too, as if a sandbox had sent it. */
interface OutsideCall {
  /** The server's own name for the method. */
  given: string;
  destination?: { host: string; path: string };
}

export type Action =
  | { kind: "tool"; name: string; method: string; readOnly: boolean; input: unknown; outside?: OutsideCall }
  | { kind: "workflow"; name: string; input: unknown };

/** Does for a tool call or a workflow what the proxy does for a request: applies the rules, and throws on a denial. */
export function passageOf(rules: Rules, action: Action): Passage {
  const { kind, name, input } = action;
  const { method: path = "start", readOnly = false, outside = undefined } = kind === "tool" ? action : {};
  const own = judgeAction(rules.actions, kind, name, path, outside?.given);
  const acts = [{ kind: "tool", name: outside?.given } as const];
  const ofHost =
    outside?.destination && judgeRequest(rules.requests, { ...outside.destination, methods: ["POST"], acts });
  const verdict = ofHost ? strictest([own, ofHost]) : own;
  const isWrite = !readOnly && !ofHost?.isRead;
  if (verdict.action === "deny") {
    throw new ApiError(
      403,
      "DENIED_BY_RULE",
      denialMessage(kind === "tool" ? `${name}.${path}` : `the workflow ${name}`, verdict),
    );
  }
  const passage: Passage = {
    requestId: randomUUID(),
    method: kind.toUpperCase(),
    host: name,
    path,
    isWrite,
    ask: undefined,
  };
  if (verdict.action === "ask") {
    const text = JSON.stringify(input ?? null);
    passage.ask = {
      approvers: verdict.approvers,
      fingerprint: payloadHash(text),
      operation: `${kind} ${path}`,
      path,
      preview: previewOf(text, byteLength(text)),
    };
  }
  return passage;
}
