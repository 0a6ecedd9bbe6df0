import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Connection } from "../../protocol/api/connections.ts";
import { messageOf } from "../lib/api.ts";
import { POLL_MS, useLoad } from "../lib/load.ts";
import { Await, Empty, Note, Page } from "../parts/basics.tsx";
import { ConnectionCard } from "./card.tsx";
import { CONNECTIONS, takeAnswer } from "./provider.ts";

export function Connections(): VNode {
  const list = useLoad<{ connections: Connection[] }>(CONNECTIONS, {}, POLL_MS.brisk);
  const [refusal, setRefusal] = useState("");
  useEffect(() => void takeAnswer().catch((error) => setRefusal(messageOf(error))), []);
  const isShownBelow = list.data?.connections.some(({ attempt }) => attempt?.error === refusal);
  return (
    <Page
      title="Connections"
      about="Your own accounts. Bobbin uses them only for what you ask, and the agent never sees a token."
    >
      {refusal && !isShownBelow && <Note tone="bad">{refusal}</Note>}
      <Await of={list}>
        {({ connections }) =>
          connections.length === 0 ? (
            <Empty title="Nothing to connect">Bobbin asks you when it needs an account of yours.</Empty>
          ) : (
            <div class="connections">
              {connections.map((connection) => (
                <ConnectionCard key={connection.name} of={connection} />
              ))}
            </div>
          )
        }
      </Await>
    </Page>
  );
}
