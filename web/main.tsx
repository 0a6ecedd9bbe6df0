import { render, type VNode } from "preact";
import { codeInAddress, linkCode, resume, session } from "./lib/api.ts";
import { returnFromProvider } from "./lib/oidc.ts";
import { followLinks } from "./lib/route.ts";
import { useStore } from "./lib/store.ts";
import { Shell } from "./shell.tsx";
import { SignIn, SignInByLink } from "./sign-in.tsx";

function App(): VNode | null {
  const signedIn = useStore(session);
  const code = useStore(linkCode);
  if (signedIn === undefined) return null;
  if (code) return <SignInByLink code={code} />;
  return signedIn ? <Shell key={(signedIn.key ?? signedIn.person)?.id} session={signedIn} /> : <SignIn />;
}

function searchOnSlash(event: KeyboardEvent): void {
  const box = document.querySelector<HTMLInputElement>("input[type=search]");
  if (event.key !== "/" || !box || (event.target as Element).closest("input, textarea, select, dialog")) return;
  event.preventDefault();
  box.focus();
}

followLinks();
addEventListener("hashchange", () => linkCode.set(codeInAddress()));
addEventListener("keydown", searchOnSlash);
// Another tab has signed in or out.
addEventListener("storage", ({ key }) => key?.startsWith("bobbin-draft") || resume());
render(<App />, document.body);
returnFromProvider().then(resume);
