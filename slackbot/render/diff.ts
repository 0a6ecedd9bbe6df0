import { truncateBytes } from "../../lib/text.ts";
import type { ChangedFile, DiffReply } from "../../protocol/api/workspace.ts";
import { context, type Rendered, section } from "./blocks.ts";
import { inline, inlineCode } from "./escape.ts";
import { count, dotted } from "./words.ts";

// Slack's snippets stop at 1 MB. What the patches leave is for the names of repositories and omitted files.
/** Patches in a posted diff. Files that do not fit are named. @limit Slack */
export const PATCH_BYTES = 850_000;
const NOTES_BYTES = 100_000;
const SNIPPET_BYTES = 1_000_000;
const NAMED = 8;

const OMITTED: Record<NonNullable<ChangedFile["omitted"]>, string> = {
  binary: "binary",
  large: "too large",
  limit: "no room",
};

function nameOf({ repos }: DiffReply, { repo, path }: ChangedFile): string {
  return repos.length > 1 && repo !== "." ? `${repo}/${path}` : path;
}

/** The file to attach, or "" if the summary says it all. `git apply` passes over the lines that begin with `#`. */
export function snippetOf(diff: DiffReply): string {
  const notes = diff.files.flatMap((file) =>
    file.omitted ? `# Not shown (${OMITTED[file.omitted]}): ${JSON.stringify(nameOf(diff, file))}\n` : [],
  );
  const patches = diff.files
    .filter(({ patch }) => patch)
    .map(({ repo, patch }, at, shown) => {
      const heading = diff.repos.length > 1 && shown[at - 1]?.repo !== repo ? `# In ${JSON.stringify(repo)}\n` : "";
      return heading + patch + (patch.endsWith("\n") ? "" : "\n");
    });
  if (patches.length === 0 && notes.length <= NAMED) return "";
  const whole = patches.join("") + truncateBytes(notes.join(""), NOTES_BYTES, "\n# The list is cut here.\n");
  return truncateBytes(whole, SNIPPET_BYTES, "\n# The diff is cut here.\n");
}

export function problemsOf({ repos }: DiffReply): string[] {
  return repos
    .flatMap(({ repo, error }) =>
      error ? `⚠️ ${inlineCode(repo, 60)} could not be compared: ${inline(error, 100)}` : [],
    )
    .slice(0, 3);
}

export function renderDiffSummary(diff: DiffReply, user: string): Rendered {
  const { files, truncated } = diff;
  const sum = (field: "additions" | "deletions"): number => files.reduce((total, file) => total + file[field], 0);
  const headline = dotted(
    `*${truncated ? "More than " : ""}${count(files.length, "file")} changed*`,
    sum("additions") + sum("deletions") > 0 && `+${sum("additions")} −${sum("deletions")}`,
    `for <@${user}>`,
  );
  const omitted = files.flatMap((file) =>
    file.omitted ? `${inlineCode(nameOf(diff, file), 60)} (${OMITTED[file.omitted]})` : [],
  );
  const named = [...omitted.slice(0, NAMED), ...(omitted.length > NAMED ? [`and ${omitted.length - NAMED} more`] : [])];
  const notes = [...(named.length > 0 ? [`Not shown: ${named.join(", ")}`] : []), ...problemsOf(diff)];
  return { text: [headline, ...notes].join("\n"), blocks: [section(headline), ...notes.map(context)] };
}
