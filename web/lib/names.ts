import { useEffect } from "preact/hooks";
import { CONSOLE_LIMITS } from "../../protocol/console/contract.ts";
import { call, may } from "./api.ts";
import { Store, useStore } from "./store.ts";

const ASK_AGAIN_MS = 60_000;

const names = new Store<ReadonlyMap<string, string>>(new Map());
const askedAt = new Map<string, number>();
const wanted = new Set<string>();

/** A person's or a channel's name, once it is known. All that one screen wants go in one request. */
export function useName(id: string | null): string | undefined {
  const name = useStore(names).get(id ?? "");
  useEffect(() => {
    if (!id || name || Date.now() - (askedAt.get(id) ?? 0) < ASK_AGAIN_MS || !may("GET /console/api/names")) return;
    askedAt.set(id, Date.now());
    if (wanted.size === 0) setTimeout(lookUp);
    wanted.add(id);
  });
  return name;
}

async function lookUp(): Promise<void> {
  const ids = [...wanted];
  wanted.clear();
  while (ids.length > 0) {
    const query = { ids: ids.splice(0, CONSOLE_LIMITS.namesPerRequest).join() };
    // The ids are shown meanwhile, so a failure needs no message.
    const found = await call<{ names: Record<string, string> }>("GET", "/console/api/names", { query }).catch(() => {});
    if (found) names.set(new Map([...names.value, ...Object.entries(found.names)]));
  }
}
