import { createContext, type VNode } from "preact";
import { useContext } from "preact/hooks";
import { NONE } from "../lib/format.ts";
import { useName } from "../lib/names.ts";

/** The keys in force, if this one may list them. */
export const KnownKeys = createContext<{ id: string; name: string }[]>([]);

interface Named {
  id: string | null;
  /** Saves looking it up. */
  name?: string | null;
}

/** A requester: a person's id, `workflow:<name>`, or `key:<id>`, which is shown by the key's name. */
export function Who({ id, name }: Named): VNode {
  const key = useContext(KnownKeys).find((key) => `key:${key.id}` === id);
  const found = useName(name || /^(key|workflow):/.test(id ?? "") ? null : id);
  return (
    <span class="who" title={id ?? undefined}>
      {name || key?.name || found || id || NONE}
    </span>
  );
}

/** Slack's ids have no prefix, and those of its direct messages start with D. */
export function Channel({ id, name }: Named): VNode {
  const isSlack = !id?.includes(":");
  const isDirect = isSlack && /^D[A-Z\d]+$/.test(id ?? "");
  const found = useName(name || isDirect || !isSlack ? null : id);
  const known = name || found;
  if (id?.startsWith("web:"))
    return (
      <span title={id}>
        Console of <Who id={id.slice("web:".length)} />
      </span>
    );
  const shown = isDirect ? "Direct message" : known && isSlack ? `#${known}` : known || id?.replace(/^github:/, "");
  return <span title={id ?? undefined}>{shown ?? NONE}</span>;
}
