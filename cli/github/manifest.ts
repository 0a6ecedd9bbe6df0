import { randomBytes } from "node:crypto";
import { APP_PERMISSIONS } from "../../protocol/api/github-app.ts";

const escaped = (text: string): string => text.replace(/[&<']/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** A page that posts the App's manifest to GitHub, which takes one in no other way. */
export function manifestPage(
  webUrl: string,
  { org, name, redirectUrl, state }: { org?: string; name?: string; redirectUrl: string; state: string },
): string {
  // It has no `hook_attributes`: GitHub refuses a webhook that it cannot reach, even one that is switched off.
  const manifest = {
    // A name must be unique on all of GitHub.
    name: name ?? `Bobbin ${org?.slice(0, 27) ?? randomBytes(3).toString("hex")}`,
    url: `${webUrl}/${org ?? ""}`,
    redirect_url: redirectUrl,
    public: false,
    default_permissions: APP_PERMISSIONS,
  };
  const action = `${webUrl}${org ? `/organizations/${org}` : ""}/settings/apps/new?state=${state}`;
  return (
    `<meta charset=utf-8><form method=post action='${escaped(action)}'>` +
    `<input type=hidden name=manifest value='${escaped(JSON.stringify(manifest))}'>` +
    "<button>Go on to GitHub</button></form><script>document.forms[0].submit()</script>"
  );
}
