const AROUND = "please|pls|plz|ok|okay|oh|no|wait|sorry|actually|just|hey|thanks";
/** A message that says nothing but stop. "Stop the server" is a request. */
const STOP_WORDS = new RegExp(
  `^(?:(?:${AROUND}|can you|could you) )*(?:(?:stop|cancel|abort|halt) )+` +
    `(?:(?:${AROUND}|it|that|this|now|right now|there|everything|working|the turn) )*$`,
);

export function saysStop(text: string): boolean {
  return text.length <= 80 && STOP_WORDS.test(`${text.toLowerCase()} `.replace(/[\s,.!?…]+/g, " "));
}
