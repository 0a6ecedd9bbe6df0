import { createContext, type VNode } from "preact";
import { useContext } from "preact/hooks";
import type { ThreadView } from "../../protocol/console/views.ts";
import { may, Refusal } from "../lib/api.ts";
import { Action } from "../parts/actions.tsx";
import { Markdown } from "../parts/markdown.tsx";
import { sendReply } from "../reply/send.ts";
import type { QuestionItem } from "./fold-events.ts";

const QUOTED_CHARACTERS = 300;

export const ShownThread = createContext<ThreadView | null>(null);

/** Pressing an option says it, as in Slack. Once anyone has replied, the options are only listed. */
export function Question({ item: { eventId, turnId, question, options } }: { item: QuestionItem }): VNode {
  const thread = useContext(ShownThread);
  const isOpen = !!thread && thread.asking_turn === turnId && may("POST /console/api/threads/{key}/replies");
  const answer = (option: string): Promise<unknown> => {
    const quoted = [...question.replace(/\s+/g, " ")].slice(0, QUOTED_CHARACTERS).join("");
    const body = { reply_id: `answer:${eventId}`, text: `> ${quoted}\n\n${option}` };
    return sendReply(thread?.thread_key ?? "", body).catch((error: unknown) => {
      const isTaken = error instanceof Refusal && error.message.startsWith("reply_id:");
      throw isTaken ? new Error("That question has been answered.") : error;
    });
  };
  return (
    <div class={isOpen ? "card padded question open" : "card padded question"}>
      <Markdown text={question} />
      {isOpen ? (
        <>
          <div class="actions">
            {options.map((option) => (
              <Action key={option} label={option} run={() => answer(option)} />
            ))}
          </div>
          <small>{options.length > 0 ? "Or reply below." : "Reply below."}</small>
        </>
      ) : (
        options.length > 0 && <small>{options.join(" · ")}</small>
      )}
    </div>
  );
}
