import { z } from "zod";
import { QUESTION_LIMITS } from "./limits.ts";

/** What the agent asks the people in its thread. With no options, they answer in their own words. */
export const question = z.strictObject({
  question: z.string().trim().min(1).max(QUESTION_LIMITS.characters),
  options: z
    .array(z.string().trim().min(1).max(QUESTION_LIMITS.optionCharacters))
    .max(QUESTION_LIMITS.options)
    .default([]),
});
export type Question = z.infer<typeof question>;

/** For a reader that has no buttons. */
export function questionText({ question, options }: Question): string {
  const list = options.map((option, at) => `${at + 1}. ${option}`).join("\n");
  return list ? `${question}\n\n${list}` : question;
}
