import { APP_PERMISSIONS, type Permissions } from "../../../protocol/api/github-app.ts";

type Granted = Record<string, string | undefined>;

/** A workflow can read a repository's secrets, so a new App may not change one. Its owner may grant that later. */
const USEFUL: Permissions = { ...APP_PERMISSIONS, workflows: "write" };

/** GitHub refuses the whole token if one permission was not granted. */
export function permissionsToAsk(granted: Granted): Permissions {
  const held = Object.entries(USEFUL).filter(([name]) => granted[name]);
  const asked = held.map(([name, level]) => [name, granted[name] === "read" ? "read" : level]);
  // With none named, a token would have all that was granted.
  return held.length > 0 ? Object.fromEntries(asked) : { metadata: "read" };
}

export function missingPermissions(granted: Granted): string[] {
  const asked = permissionsToAsk(granted);
  return Object.entries(APP_PERMISSIONS).flatMap(([name, level]) => (asked[name] === level ? [] : `${name}: ${level}`));
}
