import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ChangedFile, ComparedRepo, DiffReply } from "../../protocol/api/workspace.ts";
import { path } from "../lib/api.ts";
import { plural } from "../lib/format.ts";
import { Empty, Note } from "../parts/basics.tsx";
import { ChangedFileView, Counts } from "./changed-file.tsx";
import { Reading, Refresh, type TabProps, useVersion, useWorkspace } from "./reading.tsx";
import { plainName } from "./text.ts";

/** The patches that come with the list. Any other is fetched when its file is opened. */
const FIRST_BYTES = 200_000;
const FILES_AT_A_TIME = 100;
/** Files start open until their patches come to about this many lines. */
const OPEN_LINES = 800;

export function Changes({ threadKey, version }: TabProps): VNode {
  useVersion(version);
  const diff = useWorkspace<DiffReply>(path`/agent/threads/${threadKey}/diff`, { max_bytes: FIRST_BYTES });
  return (
    <div class="workspace">
      <Reading of={diff}>{(reply) => <Listing threadKey={threadKey} {...reply} />}</Reading>
    </div>
  );
}

function Listing({ threadKey, files, repos, truncated }: DiffReply & { threadKey: string }): VNode {
  const [filter, setFilter] = useState("");
  const [limit, setLimit] = useState(FILES_AT_A_TIME);
  const words = filter.trim().toLowerCase();
  const matching = files.filter((file) => `${file.repo}/${file.path}`.toLowerCase().includes(words));
  const shown = matching.slice(0, limit);
  const changed = new Set(files.map((file) => file.repo));
  const isShown = ({ repo }: ComparedRepo): boolean => !changed.has(repo) || shown.some((file) => file.repo === repo);
  const open = openAtFirst(files);
  const sum = (side: "additions" | "deletions"): number => files.reduce((total, file) => total + file[side], 0);
  return (
    <>
      <div class="workspace-bar">
        <p>
          <b>{plural(files.length, "file")} changed</b>{" "}
          <Counts additions={sum("additions")} deletions={sum("deletions")} />
        </p>
        {(files.length > 5 || filter) && (
          <input
            type="search"
            aria-label="Filter by path"
            placeholder="Filter by path"
            value={filter}
            onInput={(event) => setFilter(event.currentTarget.value)}
          />
        )}
        <Refresh />
      </div>
      {truncated && <Note tone="warn">More files differ than can be listed.</Note>}
      {repos.length === 0 && (
        <Empty title="No repository">Changes are those of a git repository. Any other work is under Files.</Empty>
      )}
      {repos.filter(isShown).map((repo) => (
        <div key={repo.repo} class="changed-repo">
          <RepoHead {...repo} />
          {!repo.error && !changed.has(repo.repo) && (
            <p class="dim">{truncated ? "Its files are not listed." : "Nothing has changed."}</p>
          )}
          {shown
            .filter((file) => file.repo === repo.repo)
            .map((file) => (
              <ChangedFileView key={file.path} threadKey={threadKey} file={file} startsOpen={open.has(file)} />
            ))}
        </div>
      ))}
      {files.length > 0 && matching.length === 0 && <Empty title="No path matches" />}
      {matching.length > limit && (
        <button type="button" class="show-more" onClick={() => setLimit(limit + FILES_AT_A_TIME)}>
          Show more ({plural(matching.length - limit, "file")} left)
        </button>
      )}
    </>
  );
}

function RepoHead({ repo, branch, base, error }: ComparedRepo): VNode {
  const name = repo === "." ? "workspace" : plainName(repo);
  return (
    <>
      <h2>
        {name}
        {!error && (
          <small>
            {branch ? plainName(branch) : "detached head"}
            {base && `, since ${base.slice(0, 7)}`}
          </small>
        )}
      </h2>
      {error && <Note tone="bad">{`This repository could not be compared: ${error}`}</Note>}
    </>
  );
}

function openAtFirst(files: ChangedFile[]): Set<ChangedFile> {
  const open = new Set<ChangedFile>();
  let left = OPEN_LINES;
  for (const file of files.slice(0, FILES_AT_A_TIME)) {
    const lines = Math.max(file.patch.split("\n").length, file.patch.length / 100, 20);
    if (file.omitted || file.status === "deleted" || lines > left) continue;
    left -= lines;
    open.add(file);
  }
  return open;
}
