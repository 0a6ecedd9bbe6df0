import { apiSettings } from "../../api/base/settings.ts";
import { routesOf } from "../../api/base/upstreams/settings.ts";
import { loadEgress } from "../../api/egress/egress-file.ts";
import { HTTP_METHOD, judgeAction } from "../../api/egress/rules.ts";
import { readSettings, SetupError } from "../../lib/settings.ts";
import { summaryOf } from "../../protocol/proxy/preview.ts";
import {
  isAboutPushes,
  type RequestRule,
  type RuleAction,
  rulesAddressing,
  type Verdict,
} from "../../protocol/proxy/rules.ts";
import { matchesHost } from "../../protocol/secrets/resolved.ts";
import { destinationOf } from "../../proxy/policy/destination.ts";
import { explain } from "../../proxy/policy/explain.ts";
import { Refusal } from "../../proxy/refusal.ts";
import { loadContext } from "../context.ts";
import { classifyGiven, type RequestOptions, targetOf } from "./request.ts";

type Config = Awaited<ReturnType<typeof loadEgress>>;

interface Answer extends Verdict {
  /** Where the rule that decides was written. */
  rule: string | null;
  why: string[];
  effect?: "read" | "write";
}

const HEADLINES: Record<RuleAction, string> = {
  allow: "allow: it is sent",
  ask: "ask: it is held for approval",
  deny: "deny: it is refused",
};

/** Reads the files as they are now. A running Bobbin has them as they were at its start. */
export async function checkRules(
  given: string,
  url: string,
  options: RequestOptions & { json?: boolean },
): Promise<void> {
  const { env } = loadContext();
  const folders = readSettings(apiSettings, env).BOBBIN_OVERLAY_DIRS;
  const config = await loadEgress(folders, env);
  const method = given.toUpperCase();
  const isAction = method === "TOOL" || method === "WORKFLOW";
  if (!isAction && (method === "*" || !HTTP_METHOD.test(method)))
    throw new SetupError(`${given} is not an HTTP method.`);
  const answer = isAction ? checkAction(config, method, url) : await checkRequest(config, method, url, options);
  if (config.sources.size === 0) answer.why.push("No overlay in BOBBIN_OVERLAY_DIRS has an egress.yaml with rules.");
  if (options.json) return console.log(JSON.stringify(answer, null, 2));
  const { action, rule, why, approvers, reason, effect } = answer;
  const lines = [
    HEADLINES[action],
    rule && `Decided by ${rule}`,
    ...why,
    action === "ask" && `Approvers: ${approvers?.join(", ") ?? "the person who asked"}`,
    action === "deny" && reason && `The agent is told: ${reason}`,
    action !== "deny" && effect && `It counts as a ${effect}.`,
  ];
  console.log(lines.filter(Boolean).join("\n"));
}

function checkAction({ rules, sources }: Config, kind: string, given: string): Answer {
  const dot = given.search(/[./][^./]+$/);
  if (kind === "TOOL" && dot < 1) throw new SetupError("Give a tool and its method, as in mail.send.");
  const verdict =
    kind === "TOOL"
      ? judgeAction(rules.actions, "tool", given.slice(0, dot), given.slice(dot + 1))
      : judgeAction(rules.actions, "workflow", given, "start");
  const { action, approvers, reason } = verdict;
  const rule = sources.get(verdict) ?? null;
  return { action, approvers, reason, rule, why: [rule ? "It is the first rule that matches." : "No rule matches."] };
}

async function checkRequest(config: Config, method: string, url: string, options: RequestOptions): Promise<Answer> {
  const { settings, sources } = config;
  const rules = config.rules.requests;
  const target = targetOf(url, options);
  try {
    // A database's host needs no place on the list.
    if (method !== "POSTGRES")
      destinationOf({ allow: settings.BOBBIN_EGRESS_ALLOW, routes: routesOf(settings) }, target);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { action: "deny", rule: null, why: [error.message] };
  }
  const classified = await classifyGiven(method, target, options, rules);
  const { methods, isWrite, reading, verdict } = classified;
  const { action, approvers, reason, rule } = verdict;
  const addressing = rulesAddressing(rules, { ...target, methods });
  const passedOver = rules
    .slice(0, rule && rules.indexOf(rule))
    .filter(({ host }) => matchesHost([host], target.host))
    .map((one) => `Not ${sources.get(one)}, which is for ${describe(one, !addressing.includes(one))}.`);
  const why = [
    ...(reading?.summary ? [`The request would: ${summaryOf(reading.summary)}`] : []),
    rule
      ? `That rule is for ${describe(rule, true)}. ${explain(classified) ?? "It is the first that matches."}`
      : "No rule matches.",
    ...passedOver,
  ];
  const effect = method === "POSTGRES" ? undefined : isWrite ? "write" : "read";
  return { action, approvers, reason, rule: (rule && sources.get(rule)) ?? null, why, effect };
}

function describe(rule: RequestRule, withAddress: boolean): string {
  const { host, methods, path = "", operations, refs, force } = rule;
  const address = `${methods?.join(" or ") ?? "any request"} to ${host}${path}`;
  const traits = [
    refs && `of ${refs.join(" or ")}`,
    force !== undefined && `that is ${force ? "" : "not "}forced`,
    rule.delete !== undefined && `that ${rule.delete ? "deletes" : "does not delete"}`,
  ];
  const push = isAboutPushes(rule) && ["a push", ...traits].filter(Boolean).join(" ");
  const act = operations ? `the operation ${operations.join(" or ")}` : push;
  return act ? (withAddress ? `${act}, in ${address}` : act) : address;
}
