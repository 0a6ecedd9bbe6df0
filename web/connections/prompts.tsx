import type { VNode } from "preact";
import type { Connection } from "../../protocol/api/connections.ts";
import { may } from "../lib/api.ts";
import { useLoad } from "../lib/load.ts";
import { ConnectionCard } from "./card.tsx";
import { CONNECTIONS } from "./provider.ts";

/** The accounts of the viewer's that this thread waits for. Nobody else is shown them. */
export function ConnectPrompts({ threadKey }: { threadKey: string }): VNode | null {
  const url = may("PUT /agent/connections/{name}/token") ? CONNECTIONS : null;
  const { connections = [] } = useLoad<{ connections: Connection[] }>(url, { thread_key: threadKey }).data ?? {};
  if (connections.length === 0) return null;
  return (
    <div class="connections">
      {connections.map((connection) => (
        <ConnectionCard key={connection.name} of={connection} />
      ))}
    </div>
  );
}
