import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Connection, Started } from "../../protocol/api/connections.ts";
import { call, path } from "../lib/api.ts";
import { Action, Ask, Field, Form, SecretInput, say } from "../parts/actions.tsx";
import { Badge, Note, Time } from "../parts/basics.tsx";
import { CONNECTIONS, finish, leaveFor } from "./provider.ts";

const STATUS = {
  connected: <Badge tone="good">connected</Badge>,
  needs_login: <Badge tone="bad">needs a new sign-in</Badge>,
  not_connected: <Badge>not connected</Badge>,
};

function Outside({ to }: { to: string }): VNode {
  return (
    <a href={to} target="_blank" rel="noopener noreferrer">
      {new URL(to).host}
    </a>
  );
}

/** One account, with all that its person can do about it. */
export function ConnectionCard({ of }: { of: Connection }): VNode {
  const { name, title, status, attempt } = of;
  const own = CONNECTIONS + path`/${name}`;
  const [started, setStarted] = useState<Started | undefined>(undefined);
  const isNeeded = status !== "connected" || of.is_awaited;

  const start = async (): Promise<void> => {
    const begun = await call<Started>("POST", `${own}/start`, { body: {} });
    if (!(begun.way === "oauth" && begun.url && leaveFor(begun.url))) setStarted(begun);
  };
  const disconnect = async (): Promise<void> => {
    const { is_revoked } = await call<{ is_revoked: boolean }>("DELETE", own);
    say(is_revoked ? `${title} is disconnected.` : `Bobbin has forgotten the token. Revoke it at ${title} too.`);
  };
  const saveToken = async (token = ""): Promise<void> => {
    await call("PUT", `${own}/token`, { body: { token } });
    say(`${title} is connected.`);
  };

  return (
    <section class="card padded connection" aria-label={title}>
      <header>
        <div>
          <h2>{title}</h2>
          <p>
            {of.is_awaited ? <Badge tone="warn">a thread waits for this</Badge> : STATUS[status]}{" "}
            {!isNeeded && <Time at={of.connected_at} />}
          </p>
        </div>
        <div class="actions">
          {isNeeded && of.offers_oauth && <Action label="Connect" look="primary" run={start} />}
          {of.offers_token && (
            <Ask
              label={isNeeded ? "Paste a token" : "Replace the token"}
              opener={isNeeded && !of.offers_oauth ? "primary" : undefined}
              title={`Your ${title} token`}
              submit="Save"
              run={({ value }) => saveToken(value)}
            >
              {of.token_page && (
                <p>
                  Make one at <Outside to={of.token_page} />.
                </p>
              )}
              <Field label="Token" hint="It is stored encrypted, and used only in the turns that you ask for.">
                <SecretInput />
              </Field>
            </Ask>
          )}
          {of.is_awaited && <Action label="Not now" run={() => call("POST", `${own}/decline`, { body: {} })} />}
          {status !== "not_connected" && (
            <Ask label="Disconnect" title={`Disconnect ${title}?`} submit="Disconnect" look="danger" run={disconnect}>
              <p>Bobbin stops using this account at once, in running turns too.</p>
            </Ask>
          )}
        </div>
      </header>
      {isNeeded && attempt?.error && <Note tone="bad">{attempt.error}</Note>}
      {isNeeded && started?.way === "token" && <Note>{title} has no sign-in of its own. Paste a token.</Note>}
      {attempt?.url && (
        <div role="status" class="next-step">
          <p>
            Open <Outside to={attempt.url} /> and enter this code. Keep it to yourself.
          </p>
          <code class="user-code">{attempt.user_code}</code>
        </div>
      )}
      {attempt?.way === "oauth" && !attempt.error && started?.url && (
        <div class="next-step">
          <p>
            Open <Outside to={started.url} /> and approve. Your browser may then end on a page that does not load.
          </p>
          <Form submit="Finish" run={({ address = "" }) => finish(address)}>
            <Field label="That page's address">
              <input name="address" type="url" required autocomplete="off" />
            </Field>
          </Form>
        </div>
      )}
    </section>
  );
}
