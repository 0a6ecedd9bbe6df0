import { READS_PATH } from "../../protocol/runner/link-constants.ts";

/** From now on, the API's scripted sandboxes answer each read of a workspace with what `answer(read, runner)` gives. */
export function answerReads(api, answer) {
  api.backend.onRead = answer;
}

/** A scripted runner's side of that. A reader has no link, so it goes on until its sandbox ends. */
export async function serveReads(runner, instanceHeader) {
  const { backend, spec } = runner;
  const post = async (path, body) => {
    const headers = { authorization: `Bearer ${runner.credential}`, ...instanceHeader };
    const options = { method: "POST", headers, body: JSON.stringify(body) };
    return (await fetch(`${backend.apiUrls.at(-1)}${READS_PATH}/${path}`, options)).json();
  };
  const isReader = spec.program === "reader";
  do {
    const { reads } = await post("claim", { wait_seconds: isReader ? 1 : 0 });
    if (!reads) return;
    for (const { id, read } of reads) await post(`${id}/answer`, await backend.onRead(read, runner));
  } while (isReader && !runner.exit);
}

/** What a sandbox with nothing in its workspace says. */
export function emptyWorkspace({ kind, path }) {
  if (kind === "diff") return { kind, reply: { files: [], repos: [], truncated: false } };
  if (kind === "files" && !path) return { kind, reply: { type: "folder", entries: [], truncated: false } };
  return { kind: "refusal", code: "FILE_NOT_FOUND", message: "There is no such file in the workspace." };
}
