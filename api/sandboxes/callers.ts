import { INSTANCE_HEADER } from "../../protocol/runner/link-constants.ts";
import { unauthorized } from "../base/auth/authenticate.ts";
import type { Caller } from "../base/auth/callers.ts";
import type { Core } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import { markEnrolled } from "../conversations/sandboxes/changes.ts";

/** `instance` is the process that shows an enrolment token. */
export async function callerOfToken(
  { db, tokens }: Pick<Core, "db" | "tokens">,
  token: string,
  instance?: string,
): Promise<Caller> {
  const claims = await tokens.verifyAfresh(token);
  if (!claims) throw unauthorized("The token is not valid or has expired.");
  const { sandboxId } = claims;
  const sandbox = await db.first<{ role: string; thread_key: string | null }>(sql`
    select role, thread_key from runtimes where id = ${sandboxId} and state in ('starting', 'live')`);
  if (!sandbox) throw unauthorized("The token's sandbox has stopped.");
  const isToolHost = sandbox.role === "tool_host";

  switch (claims.kind) {
    case "agent":
      return { kind: "agent", sandboxId, threadKey: sandbox.thread_key };
    case "runner":
      return { kind: isToolHost ? "tool_host" : "runner", sandboxId };
    case "enrolment": {
      if (!instance) throw unauthorized(`An enrolment token needs the header ${INSTANCE_HEADER}.`);
      if (!(await markEnrolled(db, sandboxId, instance))) throw unauthorized("The enrolment token has been used.");
      return { kind: isToolHost ? "tool_host_enrolment" : "enrolment", sandboxId };
    }
    default:
      return claims;
  }
}
