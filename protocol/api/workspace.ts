import { z } from "zod";
import { WORKSPACE_LIMITS as LIMITS } from "./workspace-limits.ts";

/** In a name that is not UTF-8, each byte over 127 is given as the character U+F700 plus that byte. */
const name = z.string().max(LIMITS.pathCharacters);
const givenPath = name.refine((path) => !path.includes("\0"), "must not hold a NUL");
const count = z.int().nonnegative();

export const changedFile = z.object({
  /** The repository's folder in the workspace, such as `widgets`. It is `.` if the workspace itself is one. */
  repo: name,
  path: name,
  status: z.enum(["added", "modified", "deleted", "renamed"]),
  /** Where a renamed file was. */
  old_path: name.nullable(),
  additions: count,
  deletions: count,
  /** As `git diff` prints it, with its header. It is empty if `omitted` is set. */
  patch: z.string().max(LIMITS.patchBytes),
  /** `limit`: this reply had no room for it, so ask for it by `repo` and `path`. */
  omitted: z.enum(["binary", "large", "limit"]).nullable(),
});
export type ChangedFile = z.infer<typeof changedFile>;

export const comparedRepo = z.object({
  repo: name,
  /** Null on a detached head. */
  branch: name.nullable(),
  /** The commit that it is compared with. Null if every file counts as new. */
  base: z.string().max(64).nullable(),
  /** Why it could not be compared. */
  error: z.string().max(2000).nullable(),
});
export type ComparedRepo = z.infer<typeof comparedRepo>;

export const diffQuery = z.object({
  repo: givenPath.optional(),
  path: givenPath.optional(),
  /** With `path`, so that a renamed file is still seen as one. */
  old_path: givenPath.optional(),
  /** The room for patches. With 0, files are only listed. */
  max_bytes: z.coerce.number<number | string>().int().min(0).max(LIMITS.diffBytes).default(LIMITS.diffBytes),
});
export type DiffQuery = z.output<typeof diffQuery>;

export const diffReply = z.object({
  files: z.array(changedFile).max(LIMITS.changedFiles),
  repos: z.array(comparedRepo).max(LIMITS.repos),
  /** More files differ than are listed. */
  truncated: z.boolean(),
});
export type DiffReply = z.infer<typeof diffReply>;

/** The path is relative to the workspace, which is itself the default. */
export const filesQuery = z.object({ path: givenPath.default("") });

export const folderEntry = z.object({
  name,
  /** `other` is a pipe, a socket or a device. */
  type: z.enum(["folder", "file", "link", "other"]),
  size: count,
});
export type FolderEntry = z.infer<typeof folderEntry>;

export const filesReply = z.discriminatedUnion("type", [
  z.object({
    type: z.literal("folder"),
    entries: z.array(folderEntry).max(LIMITS.folderEntries),
    truncated: z.boolean(),
  }),
  /** `text` is null for a binary file. */
  z.object({
    type: z.literal("file"),
    size: count,
    text: z.string().max(LIMITS.textBytes).nullable(),
    truncated: z.boolean(),
  }),
  /** A link that leads nowhere, or out of the workspace. Any other is followed. */
  z.object({ type: z.literal("link"), target: name }),
  z.object({ type: z.literal("other") }),
]);
export type FilesReply = z.infer<typeof filesReply>;
