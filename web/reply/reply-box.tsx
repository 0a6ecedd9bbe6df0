import type { ComponentChildren, VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { CONSOLE_LIMITS } from "../../protocol/console/contract.ts";
import { messageOf } from "../lib/api.ts";
import { fileSize } from "../lib/format.ts";
import { refresh } from "../lib/load.ts";
import { useStore } from "../lib/store.ts";
import { type Children, Note } from "../parts/basics.tsx";
import type { Draft } from "./draft.ts";

interface ReplyBoxProps extends Children {
  draft: Draft;
  label: string;
  placeholder: string;
  submit: string;
  /** What will become of the message. */
  hint?: ComponentChildren;
  send(): Promise<unknown>;
}

/** `children` are further fields, which go below the text. */
export function ReplyBox({ draft, label, placeholder, submit, hint, send, children }: ReplyBoxProps): VNode {
  const { text, files } = useStore(draft);
  const [error, setError] = useState("");
  const [isBusy, setBusy] = useState(false);
  // State would be read too late by a second press in the same frame.
  const isSending = useRef(false);
  const attaching = useRef<Promise<unknown>>(Promise.resolve());
  const box = useRef<HTMLTextAreaElement>(null);
  const picker = useRef<HTMLInputElement>(null);

  const attach = (added: FileList | File[] | null | undefined): void => {
    const list = [...(added ?? [])];
    attaching.current = attaching.current.then(async () => setError((await draft.attach(list)).join("\n")));
  };
  const isDragging = useDrops(attach);
  useLayoutEffect(() => fitToText(box.current), [text]);

  const onSubmit = async (event: Event): Promise<void> => {
    event.preventDefault();
    if (isSending.current) return;
    isSending.current = true;
    await attaching.current;
    if (draft.value.text.trim() || draft.value.files.length > 0) {
      setBusy(true);
      setError("");
      await send().catch((cause: unknown) => setError(`${messageOf(cause)}\nYour message is still here.`));
      setBusy(false);
      refresh();
    }
    isSending.current = false;
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    // A phone's keyboard has no Shift+Enter, so there Enter breaks the line.
    const sends = event.ctrlKey || event.metaKey || (!event.shiftKey && !matchMedia("(pointer: coarse)").matches);
    if (event.key === "Enter" && sends && !event.isComposing) onSubmit(event);
  };
  const onPaste = (event: ClipboardEvent): void => {
    const { clipboardData: data } = event;
    const pasted = data?.getData("text/plain") ?? "";
    // A whole log would slow the box, fill the model's context and flood the Slack thread. A file can be searched.
    if (pasted.length > CONSOLE_LIMITS.pastedCharacters) {
      event.preventDefault();
      attach([new File([pasted], "pasted.txt", { type: "text/plain" })]);
      return;
    }
    // Cells copied from a spreadsheet come as text and as a picture, and the text is what was meant.
    if (!data?.files.length || (data.types.includes("text/html") && data.types.includes("text/plain"))) return;
    event.preventDefault();
    attach(data.files);
  };

  return (
    <form class={isDragging ? "reply dragging" : "reply"} onSubmit={onSubmit}>
      {error && <Note tone="bad">{error}</Note>}
      <textarea
        ref={box}
        rows={1}
        aria-label={label}
        placeholder={placeholder}
        value={text}
        onInput={(event) => draft.write(event.currentTarget.value)}
        onKeyDown={onKeyDown}
        onPaste={onPaste}
      />
      {files.length > 0 && (
        <ul class="attached" aria-label="Attachments">
          {files.map(({ id, name, size }) => (
            <li key={id}>
              <span>{name}</span> <small>{fileSize(size)}</small>
              <button type="button" aria-label={`Remove ${name}`} onClick={() => draft.detach(id)}>
                ×
              </button>
            </li>
          ))}
        </ul>
      )}
      {children}
      <footer>
        <input
          ref={picker}
          type="file"
          multiple
          hidden
          onChange={({ currentTarget }) => {
            attach(currentTarget.files);
            currentTarget.value = "";
          }}
        />
        <button type="button" onClick={() => picker.current?.click()}>
          Attach
        </button>
        <small>{isDragging ? "Drop to attach." : hint}</small>
        <button type="submit" class="primary" aria-busy={isBusy}>
          {submit}
        </button>
      </footer>
    </form>
  );
}

/** Anywhere on the page, since a browser would otherwise leave it to show the file. Returns whether files hover. */
function useDrops(take: (files: FileList | undefined) => void): boolean {
  const [isDragging, setDragging] = useState(false);
  const latest = useRef(take);
  latest.current = take;
  useEffect(() => {
    const left = new AbortController();
    const onDrag = (event: DragEvent): void => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      setDragging(event.type === "dragover");
      if (event.type === "drop") latest.current(event.dataTransfer.files);
    };
    for (const type of ["dragover", "dragleave", "drop"] as const)
      addEventListener(type, onDrag, { signal: left.signal });
    return () => left.abort();
  }, []);
  return isDragging;
}

function fitToText(box: HTMLTextAreaElement | null): void {
  if (!box) return;
  box.style.height = "auto";
  box.style.height = `${box.scrollHeight}px`;
}
