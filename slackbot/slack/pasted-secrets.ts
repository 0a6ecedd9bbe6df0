import { CONNECTIONS_PAGE } from "../../protocol/api/connections.ts";
import { SIGN_IN_PARAMETER } from "../../protocol/console/contract.ts";

// Only forms that their issuers made recognisable, so that a hash or an id is never mistaken for one.
const KINDS = Object.entries({
  "GitHub token": /gh[pousr]_[A-Za-z0-9]{36,255}|github_pat_\w{60,255}/,
  "GitLab token": /glpat-[\w.-]{20,255}/,
  "Slack token": /(?:xox[abepr]|xapp)-\d[\w-]{20,255}/,
  "model key": /sk-(?:ant-[a-z]+\d\d|proj|svcacct|admin|or-v1)-[\w-]{40,400}/,
  "Linear key": /lin_(?:api|oauth)_[A-Za-z0-9]{32,255}/,
  "Notion token": /ntn_[A-Za-z0-9]{40,255}/,
  "npm token": /npm_[A-Za-z0-9]{36}/,
  "Sentry token": /sntry[su]_[\w+/=]{40,400}/,
  "Atlassian token": /ATATT3[\w=-]{100,400}/,
  "sign-in code": new RegExp(`(?<=#${SIGN_IN_PARAMETER}=)[\\w-]{32,100}`),
  "authorisation code": new RegExp(`(?<=${CONNECTIONS_PAGE}\\?)[^\\s<>|]{0,2000}code=[^\\s<>|]+`),
});
const SECRET = new RegExp(`(?<![A-Za-z0-9])(?:${KINDS.map(([, { source }]) => `(${source})`).join("|")})`, "g");
const REMOVED = new RegExp(`\\[(${KINDS.map(([name]) => name).join("|")}) removed\\]`, "g");
/** An example such as `ghp_xxxx…` has fewer different characters than this. */
const VARIETY = 14;

/** Takes tokens out of all the text in a value, before it is stored or given to an agent. */
export function withoutSecrets<Value>(value: Value): Value {
  const clean = (text: string): string =>
    text.replace(SECRET, (found, ...groups) =>
      new Set(found).size < VARIETY ? found : `[${KINDS[groups.indexOf(found)]?.[0]} removed]`,
    );
  return JSON.parse(JSON.stringify(value, (_, each) => (typeof each === "string" ? clean(each) : each)));
}

/** What kind of secret was taken out of a text, and the words that are left. */
export function removedFrom(text: string): { kind: string; rest: string } | undefined {
  const [first] = text.matchAll(REMOVED);
  return first?.[1] ? { kind: first[1], rest: text.replace(REMOVED, "") } : undefined;
}
