// An npm registry. Installs are GETs, but for the audit that npm, pnpm and Yarn send as a POST.
import { isObject } from "../../lib/objects.ts";
import { field, parseJson, textOf } from "./decode.ts";
import { isPlainPath, type Message, type Reading } from "./reading.ts";

const AUDIT_PATH = /\/-\/npm\/v1\/security\/(advisories\/bulk|audits(\/quick)?)$/;

export function isNpmAudit({ method, path }: Message): boolean {
  return method === "POST" && AUDIT_PATH.test(path) && isPlainPath(path);
}

export function mayBePublish({ method, headers }: Message): boolean {
  return method === "PUT" && headers["npm-command"] === "publish";
}

export function readPublish(message: Message): Reading {
  try {
    const document = parseJson(textOf(message));
    const [name, versions, tags, access] = ["name", "versions", "dist-tags", "access"].map((key) =>
      field(document, key),
    );
    // The registry goes by the path, so a body must not pass a request off as about another package.
    if (typeof name !== "string" || !decodeURIComponent(message.path).endsWith(`/${name}`)) return { isWrite: true };
    if (!isObject(versions) || !isObject(field(document, "_attachments"))) return { isWrite: true };
    return {
      isWrite: true,
      summary: `Publish ${name}@${Object.keys(versions).join(", ")} to ${message.host}`,
      details: `Tags: ${JSON.stringify(tags ?? {})}${access ? `\nAccess: ${JSON.stringify(access)}` : ""}`,
    };
  } catch {
    return { isWrite: true };
  }
}
