import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Connection } from "../../protocol/api/connections.ts";
import { messageOf } from "../lib/api.ts";
import { POLL_MS, useLoad } from "../lib/load.ts";
import { go } from "../lib/route.ts";
import { Action } from "../parts/actions.tsx";
import { Await, Empty, Note, Page } from "../parts/basics.tsx";
import { ConnectionCard } from "./card.tsx";
import { CONNECTIONS, finish, takeAnswer, takeWayBack } from "./provider.ts";

export function Connections(): VNode {
  const list = useLoad<{ connections: Connection[] }>(CONNECTIONS, {}, POLL_MS.brisk);
  const [refusal, setRefusal] = useState("");
  const [unconfirmed, setUnconfirmed] = useState("");
  const hand = (answer: string, next?: string): Promise<void> => {
    setUnconfirmed("");
    return finish(answer).then(
      () => (next ? go(next) : undefined),
      (error) => setRefusal(messageOf(error)),
    );
  };
  useEffect(() => {
    const answer = takeAnswer();
    const wayBack = answer && takeWayBack(answer);
    if (wayBack) void hand(answer, wayBack);
    else setUnconfirmed(answer ?? "");
  }, []);
  const isShownBelow = list.data?.connections.some(({ attempt }) => attempt?.error === refusal);
  return (
    <Page
      title="Connections"
      about="Your own accounts. Bobbin uses them only for what you ask, and the agent never sees a token."
    >
      {refusal && !isShownBelow && <Note tone="bad">{refusal}</Note>}
      {unconfirmed && (
        <Note tone="warn">
          <p>
            Finish only if you have just approved this yourself. If someone sent you this link, it would connect their
            account as yours.
          </p>
          <Action label="Finish connecting" run={() => hand(unconfirmed)} />
        </Note>
      )}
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
