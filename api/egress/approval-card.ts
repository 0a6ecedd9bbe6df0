import { requestLine } from "../../protocol/api/approval-words.ts";
import type { DeliveryTarget } from "../../protocol/api/conversations.ts";
import type { Approval } from "../../protocol/api/egress.ts";
import { targetOf } from "../../protocol/api/origin.ts";
import type { Transaction } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import { upsertCard } from "../queues/deliveries/changes.ts";
import type { ApprovalRow, Held } from "./approval-rows.ts";

/** Where people decide: beside the turn's answer, else at its origin, else in the operator's channel. */
export async function placeOfCard(
  tx: Transaction,
  held: Held,
  operatorChannel?: string,
): Promise<DeliveryTarget | null> {
  const turn = await tx.first<{ delivery: DeliveryTarget | null }>(
    sql`select delivery from executions where id = ${held.execution_id}`,
  );
  if (turn?.delivery) return turn.delivery;
  if (held.origin?.channel) return targetOf(held.origin.channel, held.origin.thread);
  return operatorChannel ? targetOf(operatorChannel) : null;
}

export function showCard(tx: Transaction, { fingerprint: _, card, ...approval }: ApprovalRow): void {
  if (!card) return;
  const payload = { text: textOfCard(approval), approval };
  upsertCard(tx, { id: `post-${approval.id}`, threadKey: approval.thread_key, target: card, payload });
}

/** For a front end that draws no buttons. */
function textOfCard(approval: Approval): string {
  const { id, status, outcome } = approval;
  const request = `\`${requestLine(approval).replaceAll("`", "'")}\``;
  if (outcome) return `${request} was approved and sent.`;
  if (status !== "pending") return `The approval of ${request} is ${status}.`;
  return (
    `✋ **Waiting for approval:** ${request}\n\n` +
    `Decide it on the console's Approvals page, or with \`POST /agent/approvals/${id}\`.`
  );
}
