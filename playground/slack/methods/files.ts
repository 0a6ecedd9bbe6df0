import { getMimeType } from "hono/utils/mime";
import { parseJson } from "../rules/content.ts";
import { type ChannelKind, SlackError, type StoredFile } from "../types.ts";
import { wireFile } from "../wire.ts";
import { IDS, newId, type Workspace } from "../workspace.ts";
import type { Methods } from "./method.ts";

const MAX_SNIPPET_BYTES = 1024 * 1024;

export function addFile(
  workspace: Workspace,
  fields: Pick<StoredFile, "name" | "size"> & Partial<StoredFile>,
): StoredFile {
  const mimetype = fields.mimetype ?? getMimeType(fields.name)?.split(";")[0] ?? "application/octet-stream";
  const file = { id: newId("F"), title: fields.name, completed: false, ...fields, mimetype };
  workspace.files.set(file.id, file);
  return file;
}

/** The conversations that hold a file, of those that the bot can see. */
function sharesOf(workspace: Workspace, file: StoredFile): object {
  const ids = new Set(workspace.messages.filter(({ files }) => files.includes(file)).map(({ channel }) => channel));
  const among = (...kinds: ChannelKind[]): string[] =>
    [...workspace.channels.values()]
      .filter(({ id, kind, members }) => ids.has(id) && kinds.includes(kind) && members.has(IDS.botUser))
      .map(({ id }) => id);
  return { channels: among("channel"), groups: among("group", "mpim"), ims: among("im") };
}

export const fileMethods: Methods = {
  "files.info": {
    scope: "files:read",
    perMinute: 100,
    run(args, workspace) {
      const file = workspace.files.get(args.file ?? "");
      if (!file?.completed) throw new SlackError("file_not_found");
      return { file: { ...sharesOf(workspace, file), ...wireFile(workspace, file) } };
    },
  },
  "files.getUploadURLExternal": {
    scope: "files:write",
    perMinute: 100,
    run({ filename, length, snippet_type }, workspace) {
      const size = Number(length);
      if (!filename || !(size > 0)) throw new SlackError("invalid_arguments");
      if (snippet_type && size > MAX_SNIPPET_BYTES) throw new SlackError("snippet_too_large");
      const { id } = addFile(workspace, { name: filename, size, snippetType: snippet_type });
      return { file_id: id, upload_url: `${workspace.url}/upload/${id}` };
    },
  },
  "files.completeUploadExternal": {
    scope: "files:write",
    perMinute: 100,
    run(args, workspace) {
      const channel = args.channel_id && workspace.writableChannel(args.channel_id).id;
      const files = parseJson<{ id: string; title?: string }[]>(args.files, "invalid_arguments").map(
        ({ id, title }) => {
          const file = workspace.files.get(id);
          // An upload can be completed only once.
          if (!file?.bytes || file.completed) throw new SlackError("file_not_found");
          return Object.assign(file, { title: title ?? file.title, completed: true });
        },
      );
      if (channel) {
        workspace.post({
          channel,
          thread_ts: args.thread_ts,
          user: IDS.botUser,
          text: args.initial_comment ?? "",
          files,
        });
      }
      return { files: files.map((file) => wireFile(workspace, file)) };
    },
  },
};
