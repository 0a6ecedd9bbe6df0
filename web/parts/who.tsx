import { createContext, type VNode } from "preact";
import { useContext } from "preact/hooks";
import { NONE } from "../lib/format.ts";

/** The keys in force, if this one may list them. */
export const KnownKeys = createContext<{ id: string; name: string }[]>([]);

/** A requester: a person's id, `workflow:<name>`, or `key:<id>`, which is shown by the key's name. */
export function Who({ id }: { id: string | null }): VNode {
  const key = useContext(KnownKeys).find((key) => `key:${key.id}` === id);
  return (
    <span class="who" title={id ?? undefined}>
      {key?.name ?? id ?? NONE}
    </span>
  );
}
