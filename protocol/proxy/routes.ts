import { matchesHost } from "../secrets/resolved.ts";
import type { Route } from "./link.ts";

export function findRoute(routes: Route[], host: string): Route | undefined {
  return routes.find((route) => matchesHost([route.host], host));
}

/** The path, at the route's URL, of a request that was made to the route's host. */
export function routedPath({ url, replaces }: Route, path: string): string {
  const base = new URL(url).pathname.replace(/\/+$/, "");
  if (!replaces) return base + path;
  if (path === replaces || path.startsWith(`${replaces}/`)) return base + path.slice(replaces.length) || "/";
  return (base.endsWith(replaces) ? base.slice(0, -replaces.length) : base) + path;
}
