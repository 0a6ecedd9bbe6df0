import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { FilesReply, FolderEntry } from "../../protocol/api/workspace.ts";
import { WORKSPACE_LIMITS as LIMITS } from "../../protocol/api/workspace-limits.ts";
import { path } from "../lib/api.ts";
import { fileSize, plural } from "../lib/format.ts";
import { here, useRoute } from "../lib/route.ts";
import { Empty, Note } from "../parts/basics.tsx";
import { Source } from "./code.tsx";
import { Download } from "./download.tsx";
import { Reading, Refresh, type TabProps, useVersion, useWorkspace } from "./reading.tsx";
import { plainName } from "./text.ts";

const ENTRIES_AT_A_TIME = 300;

/** The place is the address's `path`, so that a file can be linked to. */
export function Files({ threadKey, version }: TabProps): VNode {
  useVersion(version);
  const parts = (useRoute().params.path ?? "").split("/").filter(Boolean);
  const place = parts.join("/");
  const found = useWorkspace<FilesReply>(path`/agent/threads/${threadKey}/files`, { path: place });
  return (
    <div class="workspace">
      <div class="workspace-bar">
        <nav class="crumbs mono" aria-label="Path">
          {["workspace", ...parts].map((name, depth) => (
            <a
              key={depth}
              href={here({ path: parts.slice(0, depth).join("/") })}
              aria-current={depth === parts.length ? "location" : undefined}
            >
              {plainName(name)}
            </a>
          ))}
        </nav>
        {found.data?.type === "file" && (
          <>
            <span class="dim">{fileSize(found.data.size)}</span>
            <Download key={place} threadKey={threadKey} file={place} />
          </>
        )}
        <Refresh />
      </div>
      <Reading of={found}>{(reply) => <Found key={place} place={place} reply={reply} />}</Reading>
    </div>
  );
}

function Found({ place, reply }: { place: string; reply: FilesReply }): VNode {
  if (reply.type === "folder") return <Folder place={place} {...reply} />;
  if (reply.type === "other") return <Empty title="Not a plain file">It is a pipe, a socket or a device.</Empty>;
  if (reply.type === "link") {
    return <Empty title={`A link to ${plainName(reply.target)}`}>It leads to nothing in the workspace.</Empty>;
  }
  if (reply.text === null) return <Empty title="A binary file">Download it to see it.</Empty>;
  if (reply.text === "") return <Empty title="An empty file" />;
  return (
    <>
      {reply.truncated && (
        <Note tone="warn">This is its first {fileSize(LIMITS.textBytes)}. Download it for the rest.</Note>
      )}
      <div class="file-box">
        <Source path={place} text={reply.text} />
      </div>
    </>
  );
}

function Folder({ place, entries, truncated }: { place: string; entries: FolderEntry[]; truncated: boolean }): VNode {
  const [limit, setLimit] = useState(ENTRIES_AT_A_TIME);
  if (entries.length === 0) return <Empty title="No files here" />;
  return (
    <>
      {truncated && <Note tone="warn">This folder holds more than the {plural(entries.length, "name")} listed.</Note>}
      <ul class="file-box folder">
        {entries.slice(0, limit).map(({ name, type, size }) => (
          <li key={name}>
            <a href={here({ path: place ? `${place}/${name}` : name })}>
              <span class="mono">
                {plainName(name)}
                {type === "folder" && "/"}
              </span>
              <span class="dim">{{ file: fileSize(size), link: "link", other: "special", folder: "" }[type]}</span>
            </a>
          </li>
        ))}
      </ul>
      {entries.length > limit && (
        <button type="button" class="show-more" onClick={() => setLimit(limit + ENTRIES_AT_A_TIME)}>
          Show more ({plural(entries.length - limit, "name")} left)
        </button>
      )}
    </>
  );
}
