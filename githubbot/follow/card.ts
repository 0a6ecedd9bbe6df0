import type { PullRequest } from "../github/shapes.ts";
import { visible } from "../text/incoming.ts";
import type { Tally } from "./checks.ts";
import type { State } from "./state.ts";

/** The thread's one message about a pull request, in Markdown. */
export function renderCard(pull: PullRequest, { checks, verdicts, isStopped, hasConflict }: State): string {
  const { additions, deletions, changed_files: files } = pull;
  // As code, a title can be no link, image or mention on any platform.
  const title =
    visible(pull.title)
      .replace(/[\s`]+/g, " ")
      .trim()
      .slice(0, 300) || "untitled";
  const isOpen = pull.state === "open";
  const facts = [
    pull.merged ? "🟣 Merged" : !isOpen ? "⚫ Closed" : pull.draft ? "⚪ Draft" : "🟢 Open",
    `+${additions} −${deletions} in ${files} ${files === 1 ? "file" : "files"}`,
    describeChecks(checks),
    describeReviews(Object.values(verdicts)) ?? (isOpen && "No verdict yet"),
    isOpen && hasConflict && "⚠️ Has a conflict",
    isOpen && isStopped && "Not following",
  ];
  return `**[${pull.base.repo.full_name}#${pull.number}](${pull.html_url})** \`${title}\`\n\n${facts.filter(Boolean).join(" · ")}`;
}

function describeChecks({ total, running, passed, failed }: Tally): string | undefined {
  if (running > 0) return `⏳ ${running} of ${total} checks running`;
  if (failed > 0) return `❌ ${failed} of ${total} checks failed`;
  if (total === 0) return undefined;
  return passed === total ? "✅ Checks passed" : `${passed} of ${total} checks passed`;
}

function describeReviews(verdicts: string[]): string | undefined {
  if (verdicts.includes("CHANGES_REQUESTED")) return "Changes requested";
  return verdicts.includes("APPROVED") ? "Approved" : undefined;
}
