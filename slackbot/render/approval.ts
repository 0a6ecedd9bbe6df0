import type { KnownBlock } from "@slack/types";
import { truncateBytes } from "../../lib/text.ts";
import type { ApprovalStateEvent } from "../../protocol/api/events.ts";
import { actions, button, context, type Rendered, section } from "./blocks.ts";
import { inline, inlineCode } from "./escape.ts";
import { dotted, isSlackUser, localTime, requestLine } from "./words.ts";

const PREVIEW_BYTES = 4000;
const APPROVERS_SHOWN = 20;

export function renderApproval(approval: ApprovalStateEvent): Rendered {
  const { approval_id, preview, requester, approvers, status } = approval;
  const text = `✋ *May I send this${requester ? ` for ${person(requester)}` : ""}?*\n${inlineCode(requestLine(approval), 500)}`;
  const blocks: KnownBlock[] = [section(text)];
  if (preview.trim()) {
    // Rich text is never parsed, so the body is shown exactly as it would be sent.
    const body = { type: "text", text: truncateBytes(preview, PREVIEW_BYTES) } as const;
    blocks.push({ type: "rich_text", elements: [{ type: "rich_text_preformatted", elements: [body] }] });
  }
  if (status !== "pending") {
    const verdict = verdictLine(status, approval.decided_by);
    return { text: `${text}\n${verdict}`, blocks: [...blocks, context(verdict)] };
  }
  const who = `${approvers.filter(isSlackUser).slice(0, APPROVERS_SHOWN).map(person).join(" or ") || "Only an admin"} can decide`;
  blocks.push(
    actions(button("Approve", "approve", approval_id, "primary"), button("Deny", "deny", approval_id, "danger")),
    context(dotted(who, `Expires ${localTime(approval.expires_at)}`)),
  );
  return { text: `${text}\n${who}`, blocks };
}

export function verdictLine(status: "approved" | "denied" | "expired", decidedBy: string | null): string {
  if (status === "expired") return "Nobody decided in time, so it was not sent.";
  const by = decidedBy ? ` by ${person(decidedBy)}` : "";
  return status === "approved" ? `✅ Approved${by}` : `🚫 Denied${by}`;
}

function person(id: string): string {
  return isSlackUser(id) ? `<@${id}>` : inline(id, 60);
}
