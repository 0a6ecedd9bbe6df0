// How a command in a thread is read, the same in Slack and on the thread's page.

const AROUND = "please|pls|plz|ok|okay|oh|no|wait|sorry|actually|just|hey|thanks";
/** A message that says nothing but stop. "Stop the server" is a request. */
const STOP_WORDS = new RegExp(
  `^(?:(?:${AROUND}|can you|could you) )*(?:(?:stop|cancel|abort|halt) )+` +
    `(?:(?:${AROUND}|it|that|this|now|right now|there|everything|working|the turn) )*$`,
);

export function saysStop(text: string): boolean {
  return text.length <= 80 && STOP_WORDS.test(`${text.toLowerCase()} `.replace(/[\s,.!?…]+/g, " "));
}

/** A message's first word, without capitals or closing punctuation, and what follows it. */
export function splitCommand(text: string): { name: string; rest: string } {
  const [, word = "", rest = ""] = /^(\S+)\s*(.*)$/s.exec(text) ?? [];
  return { name: word.toLowerCase().replace(/[.!?]{1,9}$/, ""), rest };
}

/** Whether what follows `/goal` ends the goal, and is no objective. */
export function saysClear(rest: string): boolean {
  return /^clear[.!]?$/i.test(rest);
}
