import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { LinkView, WaysIn } from "../protocol/console/views.ts";
import { dropLink, farewell, readLink, session, signIn, signInByLink } from "./lib/api.ts";
import { POLL_MS, useLoad } from "./lib/load.ts";
import { goToProvider } from "./lib/oidc.ts";
import { useStore } from "./lib/store.ts";
import { Field, Form } from "./parts/actions.tsx";
import { type Children, Note } from "./parts/basics.tsx";

function Frame({ title, children }: { title: string } & Children): VNode {
  useEffect(() => {
    document.title = "Sign in · Bobbin";
  }, []);
  return (
    <main class="sign-in">
      <img src="/console/assets/icon.svg" alt="" width={44} height={44} />
      <h1>{title}</h1>
      {children}
    </main>
  );
}

/** It shows at the address that was asked for, so signing in ends on that page. */
export function SignIn(): VNode | null {
  const why = useStore(farewell);
  const { data: ways, error } = useLoad<WaysIn>("/console/api/sign-in", {}, POLL_MS.never);
  if (!ways && !error) return null;
  const isThread = location.pathname.startsWith("/console/t/");
  const isForPeople = Boolean(ways?.slack || ways?.provider);
  return (
    <Frame title={isThread ? "Sign in to see this thread" : "Sign in to Bobbin"}>
      {why && <Note tone="warn">{why}</Note>}
      {ways?.provider && <ByProvider host={ways.provider} publicUrl={ways.public_url} />}
      {ways?.slack && <BySlack isThread={isThread} />}
      {isForPeople ? (
        <details class="card padded">
          <summary>Sign in with an API key</summary>
          <ByKey />
        </details>
      ) : (
        <div class="card padded">
          <ByKey takesFocus />
        </div>
      )}
      <p class="about">
        {isForPeople ? "If you run Bobbin, " : "On the server, "}
        <code>bobbin console</code> prints a link that signs you in.
      </p>
    </Frame>
  );
}

function ByProvider({ host, publicUrl }: { host: string; publicUrl: string | null }): VNode {
  return (
    <div class="card padded">
      <h2>With your work account</h2>
      {publicUrl === location.origin ? (
        <Form submit={`Sign in with ${host}`} run={goToProvider}>
          <p>You will come back to this page.</p>
        </Form>
      ) : (
        // The provider sends people back to that address, where this tab's storage would be out of reach.
        <p>
          Sign in at <a href={`${publicUrl}${location.pathname}${location.search}`}>{publicUrl}</a>.
        </p>
      )}
    </div>
  );
}

function BySlack({ isThread }: { isThread: boolean }): VNode {
  return (
    <div class="card padded">
      <h2>From Slack</h2>
      {isThread ? (
        <p>
          In the Slack thread, press <strong>Open in browser</strong>, or mention Bobbin there with <code>/signin</code>
          .
        </p>
      ) : (
        <p>
          Mention Bobbin with <code>/signin</code>, in a channel or a direct message.
        </p>
      )}
      <p>Slack then shows you a link of your own, which signs you in{isThread && " and brings you here"}.</p>
    </div>
  );
}

function ByKey({ takesFocus }: { takesFocus?: boolean }): VNode {
  useEffect(() => {
    if (takesFocus) document.querySelector<HTMLElement>("[name=key]")?.focus();
  }, [takesFocus]);
  return (
    <Form submit="Sign in" run={({ key = "" }) => signIn(key)}>
      {/* Password managers file the key under this. */}
      <input hidden readOnly autocomplete="username" value="Bobbin" />
      <Field label="API key">
        <input type="password" name="key" placeholder="bbn_…" autocomplete="current-password" required />
      </Field>
    </Form>
  );
}

/**
 * It waits for a press, because some link previews run a page's scripts. It says whose link this is, or someone could
 * be led to work, and to connect their accounts, under another's name.
 */
export function SignInByLink({ code }: { code: string }): VNode | null {
  const [link, setLink] = useState<LinkView | string>();
  const current = useStore(session);
  useEffect(() => void readLink(code).then(setLink), [code]);
  if (link === undefined) return null;
  if (typeof link === "string") {
    return (
      <Frame title="Welcome to Bobbin">
        <Note tone="bad">{link} The link is still good: reload this page to try again.</Note>
      </Frame>
    );
  }
  const { person } = link;
  const replaced = current?.person && current.person.id !== person?.id ? current.person : undefined;
  return (
    <Frame title="Welcome to Bobbin">
      <div class="card padded">
        {replaced && <Note tone="warn">You are signed in as {replaced.name}. Going on signs you out of that.</Note>}
        <Form submit="Open the console" run={() => signInByLink(code)} cancel={replaced && dropLink}>
          {person ? (
            <p>
              This link signs you in as <strong>{person.name}</strong>, and works once. If that is not you, do not use
              it.
            </p>
          ) : (
            <p>This link signs you in, and works once.</p>
          )}
        </Form>
      </div>
    </Frame>
  );
}
