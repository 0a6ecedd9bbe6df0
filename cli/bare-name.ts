import type { Command } from "commander";

/** A script may call a person `sam`, so such an id is kept as it is. Whoever meant Sam in Slack is told. */
export function noteOnBareName(command: Command): string | undefined {
  const [scope, id] = command.args;
  const user: unknown = command.parent?.name() === "budget" && scope === "user" ? id : command.opts().user;
  if (typeof user !== "string" || !/^\p{L}[^:]*$/u.test(user) || /^[UW][A-Z\d]+$/.test(user)) return undefined;
  return `"${user}" is taken as an id, which no turn from Slack has. For a person there, write "@${user}".`;
}
