import { html } from "hono/html";
import type { Block } from "../../slack/types.ts";
import type { View } from "../../slack/views.ts";
import type { Workspace } from "../../slack/workspace.ts";
import { renderBlocks } from "./blocks.ts";
import type { Content, Html } from "./inline.ts";

const wordsOf = (text: unknown): string => String((text as Block | undefined)?.text ?? "");

export function renderHome(workspace: Workspace, view: View | undefined): Html {
  return html`<div class="home">${renderBlocks(workspace, view?.blocks ?? [])}</div>`;
}

export function renderForm(workspace: Workspace, view: View): Html {
  const blocks = view.blocks.map((block) =>
    block.type === "input" ? renderInput(view, block) : renderBlocks(workspace, [block]),
  );
  return html`<form class="modal" role="dialog" aria-label="${wordsOf(view.title)}">
    <h1>${wordsOf(view.title)}</h1>
    <div class="scroll">${blocks}</div>
    <footer>
      <button type="button" class="control" data-act="close">${wordsOf(view.close) || "Close"}</button>
      ${view.submit ? html`<button class="control primary">${wordsOf(view.submit)}</button>` : ""}
    </footer>
  </form>`;
}

function renderInput({ errors, entered }: View, { block_id = "", label, hint, element }: Block): Content {
  const control = element as Block;
  const initial = [control.initial_option ?? control.initial_options ?? []].flat() as Block[];
  const values: unknown[] = [entered?.[block_id] ?? control.initial_value ?? initial.map(({ value }) => value)].flat();
  const name = `input:${block_id}`;
  const options = (control.options ?? []) as Block[];
  const drawn: Record<string, () => Content> = {
    plain_text_input: () =>
      html`<input id="${name}" name="${name}" value="${values[0]}" placeholder="${wordsOf(control.placeholder)}">`,
    static_select: () =>
      html`<select id="${name}" name="${name}"><option value="">${wordsOf(control.placeholder)}</option>${options.map(
        ({ value, text }) =>
          html`<option value="${value}" ${values.includes(value) ? "selected" : ""}>${wordsOf(text)}</option>`,
      )}</select>`,
    multi_static_select: () =>
      html`<input type="hidden" name="${name}" value="">${options.map(
        ({ value, text }) =>
          html`<label class="option"><input type="checkbox" name="${name}" value="${value}" ${values.includes(value) ? "checked" : ""}> ${wordsOf(text)}</label>`,
      )}`,
  };
  const error = errors?.[block_id];
  return html`<div class="input"><label for="${name}"><b>${wordsOf(label)}</b></label>${drawn[control.type]?.()}
    <small class="${error ? "error" : ""}">${error ?? wordsOf(hint)}</small></div>`;
}
