import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import type { KeyInfo } from "../protocol/api/keys.ts";
import { PAGE_NAMES, type PageName } from "../protocol/console/contract.ts";
import type { SessionView } from "../protocol/console/views.ts";
import { may, signOut } from "./lib/api.ts";
import { POLL_MS, useLoad } from "./lib/load.ts";
import { link, useRoute } from "./lib/route.ts";
import { PAGES } from "./pages/index.ts";
import { Action, Toast } from "./parts/actions.tsx";
import { Empty, Page } from "./parts/basics.tsx";
import { Icon } from "./parts/icon.tsx";
import { KnownKeys } from "./parts/who.tsx";

const MAX_COUNT = 99;
const THREAD_PAGES = ["t", "new"];

export function Shell({ session }: { session: SessionView }): VNode {
  const open = PAGE_NAMES.filter((name) => may(PAGES[name].needs));
  const route = useRoute();
  const asked = THREAD_PAGES.includes(route.page) ? "threads" : route.page || open[0];
  const current = PAGE_NAMES.find((name) => name === asked);
  const keys = useLoad<{ keys: KeyInfo[] }>(may(PAGES.keys.needs) ? "/admin/api-keys" : null, {}, POLL_MS.never);
  const main = useRef<HTMLElement>(null);
  const view = JSON.stringify(route);
  const last = useRef({ page: current, view });
  // As a page load would, so that the keyboard and a screen reader carry on from the new page.
  useEffect(() => {
    const lostFocus = last.current.view !== view && document.activeElement === document.body;
    if (last.current.page !== current || lostFocus) main.current?.focus({ preventScroll: true });
    last.current = { page: current, view };
    document.querySelector(".sidebar [aria-current]")?.scrollIntoView({ block: "nearest", inline: "center" });
  }, [current, view]);
  useEffect(keepCurrentInView, []);

  return (
    <div class="shell">
      <button type="button" class="skip" onClick={() => main.current?.focus()}>
        Skip to content
      </button>
      <aside class="sidebar">
        <a class="brand" href="/console">
          <img src="/console/assets/icon.svg" alt="" width={26} height={26} />
          Bobbin
        </a>
        <nav aria-label="Console">
          {open.map((name) => (
            <a key={name} href={link(name)} aria-current={name === current ? "page" : undefined}>
              <Icon of={name} />
              {PAGES[name].title}
              <Attention page={name} />
            </a>
          ))}
        </nav>
        <footer>
          <span title={session.key && `Scopes: ${session.key.scopes.join(", ")}`}>
            {(session.key ?? session.person)?.name}
          </span>
          <Action label="Sign out" run={signOut} />
        </footer>
      </aside>
      <main ref={main} tabIndex={-1}>
        <KnownKeys.Provider value={keys.data?.keys ?? (session.key ? [session.key] : [])}>
          <Content page={current} isPerson={!!session.person} />
        </KnownKeys.Provider>
      </main>
      <Toast />
    </div>
  );
}

/** When a phone is turned or a window narrowed. Only the menu scrolls, so the reader keeps their place. */
function keepCurrentInView(): () => void {
  const menu = document.querySelector(".sidebar nav");
  const observer = new ResizeObserver(() => {
    const tab = menu?.querySelector("[aria-current]")?.getBoundingClientRect();
    if (tab) menu?.scrollBy(tab.left + tab.width / 2 - innerWidth / 2, 0);
  });
  if (menu) observer.observe(menu);
  return () => observer.disconnect();
}

function Content({ page, isPerson }: { page: PageName | undefined; isPerson: boolean }): VNode {
  if (!page) {
    return (
      <Page title="Not found">
        <Empty title="The console has no such page" />
      </Page>
    );
  }
  const { title, needs, View } = PAGES[page];
  if (may(needs)) return <View />;
  return (
    <Page title={title}>
      {isPerson ? (
        <Empty title="This page is for whoever runs Bobbin" />
      ) : (
        <Empty title="Your key cannot see this page">
          Sign in with a key that has the scope <code>admin</code>.
        </Empty>
      )}
    </Page>
  );
}

/** How many things on a page wait for a person. */
function Attention({ page }: { page: PageName }): VNode | null {
  const { attention } = PAGES[page];
  const { data } = useLoad<Record<string, unknown[]>>(attention?.url ?? null, { ...attention?.query, limit: 100 });
  const waiting = data?.[page]?.length;
  if (!waiting) return null;
  return (
    <span class="count" title={attention?.meaning}>
      {waiting > MAX_COUNT ? `${MAX_COUNT}+` : waiting}
    </span>
  );
}
