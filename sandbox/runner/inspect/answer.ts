import { realpath } from "node:fs/promises";
import { join, relative } from "node:path";
import { cleanText, errorMessage } from "../../../lib/text.ts";
import { WORKSPACE_LIMITS as LIMITS } from "../../../protocol/api/workspace-limits.ts";
import type { Read, ReadAnswer } from "../../../protocol/runner/reads.ts";
import { isSealed } from "../environment/snapshot.ts";
import type { Layout } from "../workspace/layout.ts";
import { diffOf } from "./diff.ts";
import { Files } from "./files.ts";
import { rawOf } from "./names.ts";
import { Refusal } from "./refusal.ts";

/** Never throws, and writes nothing in the home. */
export async function answer(layout: Layout, read: Read, ms = LIMITS.workSeconds * 1000): Promise<ReadAnswer> {
  try {
    // Only the home is resolved: a workspace that was swapped for a link must not lead anywhere.
    const root = join(await realpath(layout.home), relative(layout.home, layout.workspace));
    // A snapshot's code is private until this thread's own credentials have fetched it.
    if (isSealed(layout) || (await realpath(root).catch(() => undefined)) !== root) return nothing(read);
    if (read.kind === "diff") return { kind: "diff", reply: await diffOf(root, read, AbortSignal.timeout(ms)) };
    const files = new Files(rawOf(root));
    if (read.kind === "files") return { kind: "files", reply: await files.show(read.path) };
    return { kind: "piece", reply: await files.piece(read.path, read.offset) };
  } catch (error) {
    if (error instanceof Refusal) return { kind: "refusal", code: error.code, message: error.message };
    const message = `It could not be read: ${cleanText(errorMessage(error).slice(0, 1000))}`;
    return { kind: "refusal", code: "WORKSPACE_UNREADABLE", message };
  }
}

function nothing(read: Read): ReadAnswer {
  if (read.kind === "diff") return { kind: "diff", reply: { files: [], repos: [], truncated: false } };
  if (read.kind === "piece" || read.path) throw new Refusal("FILE_NOT_FOUND", "This thread has no files yet.");
  return { kind: "files", reply: { type: "folder", entries: [], truncated: false } };
}
