import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ChangedFile, DiffReply } from "../../protocol/api/workspace.ts";
import { path } from "../lib/api.ts";
import { Await, Badge, type Tone } from "../parts/basics.tsx";
import { Patch } from "./code.tsx";
import { Download } from "./download.tsx";
import { useWorkspace } from "./reading.tsx";
import { plainName } from "./text.ts";

const TONES: Record<ChangedFile["status"], Tone> = {
  added: "good",
  modified: "plain",
  deleted: "bad",
  renamed: "busy",
};

interface Props {
  threadKey: string;
  file: ChangedFile;
}

export function ChangedFileView({ threadKey, file, startsOpen }: Props & { startsOpen: boolean }): VNode {
  const [isOpen, setOpen] = useState(startsOpen);
  return (
    <details class="changed-file" open={isOpen} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        <span class="mono changed-path">
          {file.old_path !== null && <span class="dim">{plainName(file.old_path)} → </span>}
          {plainName(file.path)}
        </span>
        {file.status !== "modified" && <Badge tone={TONES[file.status]}>{file.status}</Badge>}
        {file.omitted && file.omitted !== "limit" && <Badge>{file.omitted}</Badge>}
        <Counts {...file} />
      </summary>
      {isOpen && (file.omitted === "limit" ? <Fetched {...{ threadKey, file }} /> : <Body {...{ threadKey, file }} />)}
    </details>
  );
}

export function Counts({ additions, deletions }: Pick<ChangedFile, "additions" | "deletions">): VNode {
  return (
    <span class="line-counts">
      {additions > 0 && <span class="good">+{additions.toLocaleString("en")}</span>}
      {deletions > 0 && <span class="bad">−{deletions.toLocaleString("en")}</span>}
    </span>
  );
}

function Fetched({ threadKey, file }: Props): VNode {
  const query = { repo: file.repo, path: file.path, old_path: file.old_path };
  const diff = useWorkspace<DiffReply>(path`/agent/threads/${threadKey}/diff`, query);
  return (
    <Await of={diff}>
      {({ files: [fresh], repos: [repo] }) =>
        fresh ? (
          <Body threadKey={threadKey} file={fresh} />
        ) : (
          <p class="no-code">{repo?.error ?? "It no longer differs."}</p>
        )
      }
    </Await>
  );
}

function Body({ threadKey, file }: Props): VNode {
  if (/^(@@|old mode) /m.test(file.patch)) return <Patch path={file.path} patch={file.patch} />;
  if (!file.omitted)
    return <p class="no-code">{file.status === "renamed" ? "Only its name changed." : "It is empty."}</p>;
  return (
    <p class="no-code">
      {file.omitted === "binary" ? "This is a binary file." : "This change is too large to show."}
      {file.status !== "deleted" && <Download threadKey={threadKey} file={`${file.repo}/${file.path}`} />}
    </p>
  );
}
