import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { messageOf, path, send } from "../lib/api.ts";

/** Always saved and never opened, so that an agent's HTML file cannot run as the console. */
export function Download({ threadKey, file }: { threadKey: string; file: string }): VNode {
  const [state, setState] = useState<{ isBusy?: boolean; error?: string }>({});
  const save = async (): Promise<void> => {
    setState({ isBusy: true });
    try {
      const response = await send("GET", path`/agent/threads/${threadKey}/files/download`, { query: { path: file } });
      const bytes = await response.blob().catch((cause: unknown) => {
        throw new Error("The download broke off. The file may have changed meanwhile.", { cause });
      });
      const href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
      Object.assign(document.createElement("a"), { href, download: file.split("/").at(-1) }).click();
      URL.revokeObjectURL(href);
      setState({});
    } catch (error) {
      setState({ error: messageOf(error) });
    }
  };
  return (
    <>
      <button type="button" aria-busy={state.isBusy} onClick={() => state.isBusy || save()}>
        Download
      </button>
      {state.error && (
        <span class="failed" role="alert">
          {state.error}
        </span>
      )}
    </>
  );
}
