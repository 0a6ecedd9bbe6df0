import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { farewell, signIn, signInByLink } from "./lib/api.ts";
import { useStore } from "./lib/store.ts";
import { Field, Form } from "./parts/actions.tsx";
import { Note } from "./parts/basics.tsx";

export function SignIn(): VNode {
  const why = useStore(farewell);
  useEffect(() => {
    document.title = "Sign in · Bobbin";
    document.querySelector<HTMLElement>("[name=key]")?.focus();
  }, []);
  return (
    <main class="sign-in">
      <img src="/console/assets/icon.svg" alt="" width={44} height={44} />
      <h1>Sign in to Bobbin</h1>
      <div class="card padded">
        {why && <Note tone="warn">{why}</Note>}
        <Form submit="Sign in" run={({ key = "" }) => signIn(key)}>
          {/* Password managers file the key under this. */}
          <input hidden readOnly autocomplete="username" value="Bobbin" />
          <Field label="API key">
            <input type="password" name="key" placeholder="bbn_…" autocomplete="current-password" required />
          </Field>
        </Form>
      </div>
      <p class="about">
        On the server, <code>bobbin console</code> prints a link that signs you in.
      </p>
    </main>
  );
}

/** It waits for a press, because some link previews run a page's scripts. */
export function SignInByLink({ code }: { code: string }): VNode {
  return (
    <main class="sign-in">
      <img src="/console/assets/icon.svg" alt="" width={44} height={44} />
      <h1>Welcome to Bobbin</h1>
      <div class="card padded">
        <Form submit="Open the console" run={() => signInByLink(code)}>
          <p>This link signs you in, and works once.</p>
        </Form>
      </div>
    </main>
  );
}
