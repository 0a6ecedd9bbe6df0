import { SetupError } from "../../lib/settings.ts";

export interface UnitOptions {
  node: string;
  script: string;
  /** Where `.env` is looked for. */
  workingDir: string;
  env: Record<string, string>;
  isSystem: boolean;
}

/** The first line of every unit of ours, so that no other is replaced or removed. */
export const UNIT_MARK = "# Written by `bobbin service install`.";

export function unitText({ node, script, workingDir, env, isSystem }: UnitOptions): string {
  const start = [quotedWord(node), quotedWord(script.replaceAll("$", "$$$$")), "start --run-by service"];
  return `${UNIT_MARK}
[Unit]
Description=Bobbin, the team's coding agent
${isSystem ? "Wants=network-online.target\nAfter=network-online.target docker.service\n" : ""}StartLimitIntervalSec=0

[Service]
Type=exec
WorkingDirectory=${literal(workingDir)}
${Object.entries(env)
  .map(([name, value]) => `Environment=${quotedWord(`${name}=${value}`)}`)
  .join("\n")}
ExecStart=${start.join(" ")}
Restart=on-failure
RestartSec=5
# Only Bobbin itself is signalled. Sandboxes, their turns and Postgres go on, and the next start adopts them.
KillMode=process
# A sandbox that runs out of memory must not take the service with it.
OOMPolicy=continue
TasksMax=infinity
LimitNOFILE=65536

[Install]
WantedBy=${isSystem ? "multi-user.target" : "default.target"}
`;
}

function literal(text: string): string {
  if (/\p{Cc}|[\\\s]$/u.test(text)) throw new SetupError(`A systemd unit cannot hold ${JSON.stringify(text)}.`);
  return text.replaceAll("%", "%%");
}

function quotedWord(text: string): string {
  return `"${literal(text).replace(/["\\]/g, "\\$&")}"`;
}
