import type { ComponentChildren, VNode } from "preact";
import { useEffect, useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { messageOf } from "../lib/api.ts";
import { refresh } from "../lib/load.ts";
import { Store, useStore } from "../lib/store.ts";
import { type Children, Note } from "./basics.tsx";

export type Fields = Record<string, string>;
type Look = "primary" | "danger";

const TOAST_MS = 6000;
const toast = new Store<{ text: string; failed: boolean } | null>(null);

export function say(text: string, failed = false): void {
  toast.set({ text, failed });
}

export function Toast(): VNode {
  const shown = useStore(toast);
  useEffect(() => {
    const timer = shown && setTimeout(() => toast.set(null), TOAST_MS);
    return () => clearTimeout(timer ?? undefined);
  }, [shown]);
  return <output>{shown && <span class={shown.failed ? "toast failed" : "toast"}>{shown.text}</span>}</output>;
}

export function fieldsOf(form: HTMLFormElement): Fields {
  return Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, String(value).trim()]));
}

/** Runs one change at a time, and then has the screen read its data again. */
function useChange(onError: (message: string) => void): [boolean, (change: () => Promise<unknown>) => void] {
  const [isBusy, setBusy] = useState(false);
  const run = async (change: () => Promise<unknown>): Promise<void> => {
    if (isBusy) return;
    setBusy(true);
    await change().catch((error: unknown) => onError(messageOf(error)));
    setBusy(false);
    refresh();
  };
  return [isBusy, run];
}

interface ActionProps {
  label: string;
  look?: Look;
  /** What to say when it has worked. */
  done?: string;
  run(): Promise<unknown>;
}

/** A button that acts at once. */
export function Action({ label, look, done, run }: ActionProps): VNode {
  const [isBusy, change] = useChange((message) => say(message, true));
  const act = (click: MouseEvent): void => {
    // The second half of a double click can land on the next row's button, which has moved up by then.
    if (click.detail < 2) change(() => run().then(() => done && say(done)));
  };
  return (
    <button type="button" class={look} aria-busy={isBusy} onClick={act}>
      {label}
    </button>
  );
}

interface FormProps extends Children {
  submit: string;
  look?: Look;
  run(fields: Fields): Promise<unknown>;
  cancel?(): void;
}

/** A refusal is shown in place, and what was typed stays. */
export function Form({ submit, look = "primary", run, cancel, children }: FormProps): VNode {
  const [error, setError] = useState("");
  const form = useRef<HTMLFormElement>(null);
  // Its dialog may have been closed while the request was on its way.
  const [isBusy, change] = useChange((message) => (form.current ? setError(message) : say(message, true)));
  const onSubmit = (event: SubmitEvent): void => {
    event.preventDefault();
    const fields = fieldsOf(event.target as HTMLFormElement);
    setError("");
    change(() => run(fields).then(() => form.current?.reset()));
  };
  return (
    <form class="form" ref={form} onSubmit={onSubmit}>
      {children}
      {error && <Note tone="bad">{error}</Note>}
      <div class="actions">
        {cancel && (
          <button type="button" onClick={cancel}>
            Close
          </button>
        )}
        <button type="submit" class={look} aria-busy={isBusy}>
          {submit}
        </button>
      </div>
    </form>
  );
}

interface AskProps extends Omit<FormProps, "cancel"> {
  label: string;
  title: string;
  /** Of the button that opens it. */
  opener?: Look;
}

/** A button that opens a form in a dialog. With no fields, it asks whether one is sure. */
export function Ask({ label, title, opener, run, ...form }: AskProps): VNode {
  const [isOpen, setOpen] = useState(false);
  const dialog = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  useLayoutEffect(() => {
    if (isOpen) dialog.current?.showModal();
  }, [isOpen]);
  const close = (): void => dialog.current?.close();
  return (
    <>
      <button type="button" class={opener} onClick={() => setOpen(true)}>
        {label}
      </button>
      {isOpen && (
        <dialog ref={dialog} aria-labelledby={titleId} onClose={() => setOpen(false)}>
          <h2 id={titleId}>{title}</h2>
          <Form {...form} cancel={close} run={(fields) => run(fields).then(close)} />
        </dialog>
      )}
    </>
  );
}

export function Field({ label, hint, children }: { label: string; hint?: ComponentChildren } & Children): VNode {
  return (
    <div class="field">
      {/* biome-ignore lint/a11y/noLabelWithoutControl: the control is the child */}
      <label>
        <span>{label}</span>
        {children}
      </label>
      {hint && <small>{hint}</small>}
    </div>
  );
}

/** Masked like a password, but it keeps the line breaks of a PEM key, and no browser offers to save it. */
export function SecretInput(): VNode {
  const submitOnEnter = (event: KeyboardEvent): void => {
    if (event.key !== "Enter" || event.shiftKey) return;
    event.preventDefault();
    (event.target as HTMLTextAreaElement).form?.requestSubmit();
  };
  return (
    <textarea
      class="masked"
      name="value"
      rows={1}
      required
      autocomplete="off"
      spellcheck={false}
      onKeyDown={submitOnEnter}
    />
  );
}
