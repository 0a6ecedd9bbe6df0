import type { ComponentChildren, VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { clockTime, dateUnlessToday, exactTime, NONE, relativeTime, words } from "../lib/format.ts";
import type { Loaded } from "../lib/load.ts";
import { useName } from "../lib/names.ts";
import { link } from "../lib/route.ts";

export type Children = { children?: ComponentChildren };
export type Tone = "good" | "busy" | "warn" | "bad" | "plain";

const STATUSES: Record<Exclude<Tone, "plain">, string[]> = {
  good: ["completed", "approved", "idle", "met", "done", "ready", "loaded"],
  busy: ["busy", "running", "active", "started", "working", "starting"],
  warn: ["pending", "waiting", "retry_wait", "cancel_requested", "blocked", "exhausted", "trust_required"],
  bad: ["failed", "failed_permanent", "denied", "dead"],
};
const LABELS = new Map([
  ["failed_permanent", "failed"],
  ["cancel_requested", "stopping"],
  ["retry_wait", "retrying"],
]);

export function Badge({ tone = "plain", children }: { tone?: Tone } & Children): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function Status({ of }: { of: string }): VNode {
  const tone = Object.entries(STATUSES).find(([, statuses]) => statuses.includes(of))?.[0] as Tone | undefined;
  return <span class={`badge status ${tone ?? "plain"}`}>{LABELS.get(of) ?? words(of)}</span>;
}

export function Time({ at }: { at: string | null }): VNode {
  if (!at) return <span class="dim">{NONE}</span>;
  return (
    <time dateTime={at} title={exactTime(at)}>
      {relativeTime(at, Date.now())}
    </time>
  );
}

/** The date has a line of its own, which keeps a column narrow. */
export function Clock({ at }: { at: string }): VNode {
  return (
    <>
      <span class="line">{dateUnlessToday(at)}</span>
      {clockTime(at)}
    </>
  );
}

export function ThreadLink({ to }: { to: string | null }): VNode {
  const channel = /^slack:([^:]+):[^:]+$/.exec(to ?? "")?.[1] ?? null;
  const isDirect = channel?.startsWith("D");
  const name = useName(isDirect ? null : channel);
  if (to === null) return <span class="dim">{NONE}</span>;
  const place = name ? `#${name}` : isDirect ? "a direct message" : to.startsWith("web:") ? "the console" : undefined;
  return (
    <a class={place ? undefined : "mono"} title={to} href={link("threads", { key: to })}>
      {place ? `A thread in ${place}` : to}
    </a>
  );
}

interface PageProps extends Children {
  title: string;
  about?: ComponentChildren;
  back?: { href: string; label: string };
  actions?: ComponentChildren;
}

export function Page({ title, about, back, actions, children }: PageProps): VNode {
  useEffect(() => {
    document.title = `${title} · Bobbin`;
  }, [title]);
  return (
    <>
      <header class="page-head">
        <div>
          {back && (
            <a class="back" href={back.href}>
              ← {back.label}
            </a>
          )}
          <h1>{title}</h1>
          {about && <p class="about">{about}</p>}
        </div>
        {actions && <div class="actions">{actions}</div>}
      </header>
      {children}
    </>
  );
}

export function Section({ title, about, children }: { title: string; about?: string } & Children): VNode {
  return (
    <section aria-label={title}>
      <h2>{title}</h2>
      {about && <p class="about">{about}</p>}
      {children}
    </section>
  );
}

export function Empty({ title, children }: { title: string } & Children): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Note({ tone = "plain", children }: { tone?: Tone } & Children): VNode {
  return (
    <div class={`note ${tone}`} role={tone === "bad" ? "alert" : undefined}>
      {children}
    </div>
  );
}

/** Shows the data once it is there. What was last read stays while a refresh fails. */
export function Await<Data>({ of, children }: { of: Loaded<Data>; children(data: Data): ComponentChildren }): VNode {
  return (
    <>
      {of.error && <Note tone="bad">{of.data ? `${of.error} This may be out of date.` : of.error}</Note>}
      {of.data ? children(of.data) : !of.error && <p class="loading">Loading…</p>}
    </>
  );
}

/** Labelled values. One that is null or false is left out. */
export function Facts({ of }: { of: Record<string, ComponentChildren> }): VNode {
  const shown = Object.entries(of).filter(([, value]) => value || value === 0);
  return (
    <dl class="facts">
      {shown.map(([label, value]) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

interface FoldProps {
  summary: ComponentChildren;
  startsOpen?: boolean;
  /** Shown in its content's place while it is closed. */
  closed?: ComponentChildren;
  children(): ComponentChildren;
}

/** Its content, which may be large, is not built until it is opened. */
export function Fold({ summary, startsOpen = false, closed, children }: FoldProps): VNode {
  const [isOpen, setOpen] = useState(startsOpen);
  return (
    <>
      <details open={isOpen} onToggle={(event) => setOpen(event.currentTarget.open)}>
        <summary>{summary}</summary>
        {isOpen && children()}
      </details>
      {!isOpen && closed}
    </>
  );
}

/** Text that may be long enough to scroll, which the keyboard must be able to do too. */
export function Pre({ look, children }: { look?: string } & Children): VNode {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: Safari does not let a scrolling box take the focus by itself
    <pre class={look} tabIndex={0}>
      {children}
    </pre>
  );
}
