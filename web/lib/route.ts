import type { PageName } from "../../protocol/console/contract.ts";
import { type Query, withQuery } from "./api.ts";
import { refresh } from "./load.ts";
import { Store, useStore } from "./store.ts";

// All that a view shows is named in its address, so that any view can be bookmarked or sent to someone.

const address = new Store(new URL(location.href));

export interface Route {
  page: string;
  /** What follows the page's name, as in `/console/t/{id}`. */
  id?: string;
  params: Record<string, string | undefined>;
}

export function useRoute(): Route {
  const { pathname, searchParams } = useStore(address);
  const [, , page = "", id] = pathname.split("/");
  return { page, id, params: Object.fromEntries(searchParams) };
}

export function link(page: PageName, params?: Query): string {
  return withQuery(`/console/${page}`, params);
}

export const NEW_THREAD = "/console/new";
export const threadPage = (id: string): string => `/console/t/${id}`;

/** The present address with some parameters changed. */
export function here(params: Query): string {
  return withQuery(location.pathname, { ...Object.fromEntries(address.value.searchParams), ...params });
}

/** Asking for the present address again reads its data again, as a browser would. */
export function go(url: string): void {
  if (new URL(url, location.href).href === location.href) refresh();
  else history.pushState(null, "", url);
  address.set(new URL(location.href));
  scrollTo(0, 0);
}

export function followLinks(): void {
  addEventListener("popstate", () => address.set(new URL(location.href)));
  addEventListener("click", (event) => {
    const href = (event.target as Element).closest("a")?.getAttribute("href");
    const wantsNewTab = event.metaKey || event.ctrlKey || event.shiftKey || event.altKey;
    if (!href?.startsWith("/console") || wantsNewTab) return;
    event.preventDefault();
    go(href);
  });
}
