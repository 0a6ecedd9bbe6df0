import { shownText } from "../../playground/slack/index.ts";
import { isFinal } from "../../protocol/client.ts";
import { untilAnswered, waitFor } from "./waiting.ts";

const MANNERS = [
  { manner: "impatient", button: "Approve" },
  { manner: "patient", button: "Approve" },
  { manner: "impatient", button: "Deny" },
];

/** Slack gives up after four tries. Going on until an ack leaves no doubt that it was accepted. */
export async function untilAccepted(sent) {
  return (await sent.acked) || waitFor(async () => (await sent.redeliver()).every(({ ok }) => ok));
}

/**
 * One request that a rule holds, in a thread of its own. An impatient client is killed, and its turn has ended, before
 * anyone presses a button. Gives `{ outcome }` or `{ breach: [check, detail] }`.
 */
export async function runHeldRequest(install, number) {
  const plan = { ...MANNERS[number % MANNERS.length], job: `held-${number}` };
  const root = await install.slack.mention(`${plan.manner} ${plan.job}`);
  await untilAccepted(root);
  const key = `slack:${root.channel}:${root.ts}`;
  const result = await decideAndCheck(install, { ...plan, root, key });
  await untilAnswered(() => install.client.release(key));
  return result;
}

async function decideAndCheck({ slack, client, outside }, { manner, button, job, root, key }) {
  const turns = async () => (await untilAnswered(() => client.executions(key)).catch(() => ({}))).executions ?? [];
  const approvals = async () =>
    (await untilAnswered(() => client.request("GET", "/agent/approvals", { query: { thread_key: key } }))).approvals;
  const isAtRest = async (least) => {
    const all = await turns();
    return all.length >= least && all.every(({ status }) => isFinal(status));
  };
  const cards = () => slack.botReplies(root).filter((message) => shownText(message).includes("May I send"));
  const sent = () => outside.writes.get(job) ?? 0;
  const breach = (check, detail) => ({ breach: [check, `${job} in ${key} ${detail}`] });

  await waitFor(async () => cards().length > 0 || (await isAtRest(1)));
  if ((await approvals()).length === 0) return { outcome: "held requests whose client was killed before the gate" };
  if (!(await waitFor(() => cards().length > 0))) return breach("lost messages", "has no card");
  if (manner === "impatient") await waitFor(() => isAtRest(1));
  if (sent() > 0) return breach("requests sent unasked", "left before its approval");

  // A click is not sent again by Slack, so the person presses until it counts.
  const isDecided = async () => (await approvals()).at(-1).status !== "pending";
  await waitFor(async () => {
    if (shownText(cards()[0]).includes(button)) await slack.click(cards()[0], button).catch(() => {});
    return waitFor(isDecided, 3000);
  });
  const wasLetOut = async () => (await turns()).some(({ outside_writes }) => outside_writes.length > 0);
  const isTold = async () => (await isAtRest(2)) || ((await wasLetOut()) && isAtRest(1));
  if (!(await waitFor(isTold))) return breach("stuck turns", "was decided, and its agent was not told");

  if (cards().length > (await approvals()).length) return breach("doubled answers", `has ${cards().length} cards`);
  if (button === "Deny")
    return sent() > 0 ? breach("requests sent unasked", "was denied") : { outcome: "held requests denied late" };
  if (sent() === 0) return { outcome: "held requests approved, and then cut off by a fault" };
  return { outcome: `held requests approved ${manner === "patient" ? "in time" : "late"}, and sent` };
}
