import type { KnownBlock } from "@slack/types";
import { truncateBytes } from "../../lib/text.ts";
import { approvalWords, requestLine } from "../../protocol/api/approval-words.ts";
import type { Approval } from "../../protocol/api/egress.ts";
import type { ApprovalStateEvent } from "../../protocol/api/events.ts";
import { FOLLOWER } from "../../protocol/api/pull-requests.ts";
import { actions, button, context, type Rendered, section } from "./blocks.ts";
import { inline, inlineCode } from "./escape.ts";
import { dotted, isSlackUser, localTime } from "./words.ts";

const PREVIEW_BYTES = 4000;
const APPROVERS_SHOWN = 20;

type Shown = Omit<ApprovalStateEvent, "type"> & Partial<Pick<Approval, "thread_key" | "allows_thread" | "outcome">>;

export function renderApproval(approval: Shown): Rendered {
  const { approval_id, requester, approvers, status } = approval;
  const { summary, details } = approvalWords(approval);
  const what = [summary && inline(summary, 500), inlineCode(requestLine(approval), 500)].filter(Boolean).join("\n");
  const text = `✋ *May I send this${forWhom(requester)}?*\n${what}`;
  const blocks: KnownBlock[] = [section(text)];
  if (details.trim()) {
    // Rich text is never parsed, so the body is shown exactly as it would be sent.
    const body = { type: "text", text: truncateBytes(details, PREVIEW_BYTES) } as const;
    blocks.push({ type: "rich_text", elements: [{ type: "rich_text_preformatted", elements: [body] }] });
  }
  if (status !== "pending") {
    const verdict = verdictOf(approval);
    return { text: `${text}\n${verdict}`, blocks: [...blocks, context(verdict)] };
  }
  const people = approvers.filter(isSlackUser).slice(0, APPROVERS_SHOWN).map(person).join(" or ");
  const who = people ? `${people} can decide` : "Only an admin can decide, on the console's Approvals page";
  const always = approval.thread_key ? [button("Allow in this thread", "approve_thread", approval_id)] : [];
  blocks.push(
    actions(
      button("Approve", "approve", approval_id, "primary"),
      button("Deny", "deny", approval_id, "danger"),
      ...always,
    ),
    context(dotted(who, `Expires ${localTime(approval.expires_at)}`)),
  );
  return { text: `${text}\n${who}`, blocks };
}

function forWhom(requester: string | null): string {
  const workflow = /^workflow:(.+)/.exec(requester ?? "")?.[1];
  if (workflow === FOLLOWER) return " in answer to news from GitHub";
  if (workflow) return ` for the workflow ${inline(workflow, 60)}`;
  return requester ? ` for ${person(requester)}` : "";
}

function verdictOf({ status, decided_by, allows_thread, outcome }: Shown): string {
  if (status === "expired") return "Nobody decided in time, so it was not sent.";
  const by = decided_by ? ` by ${person(decided_by)}` : "";
  if (status === "denied") return `🚫 Denied${by}`;
  const approved = `✅ Approved${by}${allows_thread ? " for the rest of this thread" : ""}`;
  if (!outcome) return approved;
  return dotted(approved, outcome.status === null ? "Sent" : `Sent, and answered with ${outcome.status}`);
}

function person(id: string): string {
  return isSlackUser(id) ? `<@${id}>` : inline(id, 60);
}
