import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { CONSOLE_LIMITS } from "../../protocol/console/contract.ts";
import { go, here, useRoute } from "../lib/route.ts";
import { type Fields, fieldsOf } from "./actions.tsx";
import type { Children } from "./basics.tsx";

/** A form whose fields are the address's parameters. Enter applies it, and so does choosing from a list or a calendar. */
export function Filters({ children }: Children): VNode {
  const { params } = useRoute();
  const form = useRef<HTMLFormElement>(null);
  const shown = JSON.stringify(params);
  // Only when the address changes, so that a refresh never undoes typing.
  useLayoutEffect(() => {
    const wanted: Fields = JSON.parse(shown);
    for (const field of form.current?.querySelectorAll<HTMLInputElement>("input, select") ?? []) {
      const value = wanted[field.name] ?? "";
      if (field.value !== value) field.value = value;
    }
  }, [shown]);
  const apply = (event: Event): void => {
    event.preventDefault();
    if (form.current) go(here({ ...fieldsOf(form.current), cursor: null }));
  };
  const applyChoice = (event: Event): void => {
    // A date that is being typed changes with each digit, and is out of range until the last.
    if ((event.target as Element).matches(":is(select, [type=date]):valid")) apply(event);
  };
  return (
    <search>
      <form class="filters" ref={form} onSubmit={apply} onChange={applyChoice}>
        {children}
        <button type="submit" hidden />
      </form>
    </search>
  );
}

export function SearchBox({ name = "q", label }: { name?: string; label: string }): VNode {
  const maxLength = CONSOLE_LIMITS.searchCharacters;
  return <input type="search" name={name} aria-label={label} placeholder={label} maxLength={maxLength} />;
}

interface OptionsProps {
  name: string;
  label: string;
  /** Each option's text, by its value. */
  of: Record<string, string>;
}

export function Choice({ name, label, of }: OptionsProps): VNode {
  return (
    <select name={name} aria-label={label}>
      {Object.entries(of).map(([value, text]) => (
        <option key={value} value={value}>
          {text}
        </option>
      ))}
    </select>
  );
}

/** Links that set one parameter. */
export function Tabs({ name, label, of, fallback = "" }: OptionsProps & { fallback?: string }): VNode {
  const chosen = useRoute().params[name] ?? fallback;
  return (
    <nav class="tabs" aria-label={label}>
      {Object.entries(of).map(([value, text]) => (
        <a key={value} href={here({ [name]: value, cursor: null })} aria-current={value === chosen || undefined}>
          {text}
        </a>
      ))}
    </nav>
  );
}

/** The filters that a link set and no field shows. Each can be lifted. */
export function Narrowed({ by }: { by: Record<string, string> }): VNode | null {
  const { params } = useRoute();
  const active = Object.entries(by).filter(([name]) => params[name]);
  if (active.length === 0) return null;
  return (
    <p class="chips">
      {active.map(([name, label]) => (
        <a key={name} class="chip" href={here({ [name]: null, cursor: null })} title="Lift this filter">
          {label}: <b>{params[name]}</b> ×
        </a>
      ))}
    </p>
  );
}
