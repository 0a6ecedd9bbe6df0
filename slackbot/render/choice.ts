import type { Selectors } from "../../protocol/api/conversations.ts";
import { inlineCode } from "./escape.ts";
import { dotted } from "./words.ts";

/** What a person can choose with flags. */
export type Choice = Pick<Selectors, "harness" | "model" | "effort" | "persona_id" | "repo" | "environment" | "branch">;

const LABELS: Record<keyof Choice, string> = {
  harness: "",
  model: "model ",
  effort: "effort ",
  persona_id: "persona ",
  environment: "environment ",
  repo: "repository ",
  branch: "branch ",
};

/** It may come back inside a delivery's target, where a script can put anything. */
export function describeChoice(choice: unknown): string {
  const values: Record<string, unknown> = { ...(choice as object) };
  return dotted(
    ...Object.entries(LABELS).map(([field, label]) => {
      const value = values[field];
      return typeof value === "string" && value !== "" && label + inlineCode(value, 100);
    }),
  );
}
