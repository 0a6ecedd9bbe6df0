import { pause } from "../../lib/timing.ts";
import { startPlaygroundSlack } from "../../playground/slack/index.ts";
import { startBareClaude } from "../rig/bare-claude.ts";
import type { Measure } from "../rig/bench.ts";
import { ask, startBobbin } from "../rig/bobbin.ts";
import { commandOf, cpuMs, processesOf, residentMb, sum } from "../rig/processes.ts";

const SETTLE_MS = 15_000;
const WATCH_MS = 60_000;

/** After one turn: Bobbin with Slack connected and one live sandbox, beside a bare Claude Code. */
export const idle: Measure = async (bench) => {
  const slack = await startPlaygroundSlack({ socketMode: true });
  bench.defer(slack.close);
  const bobbin = await startBobbin(bench, slack.env);
  const claude = startBareClaude(bench.folder(), bobbin.modelUrl);
  bench.defer(claude.close);
  await Promise.all([ask(bobbin.client, "idle"), claude.turn()]);

  const { runtime_id } = await bobbin.client.spawn({ thread_key: "idle" });
  const sandbox = processesOf(runtime_id).filter((pid) =>
    /^\S*node .*\/(runner|proxy)\.js/.test(commandOf(pid).join(" ")),
  );
  if (sandbox.length !== 2) throw new Error(`Found ${sandbox.length} processes in place of a runner and a proxy.`);
  const server = bobbin.process.pid ?? 0;

  const database = await bench.connect(bobbin.databaseUrl);
  const read = async (): Promise<[cpuMs: number, transactions: number]> => {
    const { rows } = await database.query(
      "select xact_commit from pg_stat_database where datname = current_database()",
    );
    return [sum([server, ...sandbox], cpuMs), Number(rows[0].xact_commit)];
  };
  await pause(SETTLE_MS);
  const before = await read();
  await pause(WATCH_MS);
  const after = await read();
  const seconds = WATCH_MS / 1000;
  return [
    {
      measure: "Idle memory, API and slackbot",
      unit: "MB",
      samples: [residentMb(server)],
      baseline: { name: "the aim", samples: [250] },
      target: { atMost: 1 },
    },
    {
      measure: "Idle memory, runner and proxy",
      unit: "MB",
      samples: [sum(sandbox, residentMb)],
      baseline: { name: "bare Claude Code", samples: [residentMb(claude.pid)] },
      target: { atMost: 0.9 },
    },
    {
      measure: "Idle CPU, all four",
      unit: "ms a second",
      samples: [(after[0] - before[0]) / seconds],
      baseline: { name: "one core", samples: [1000] },
    },
    {
      measure: "Idle queries",
      unit: "a second",
      samples: [(after[1] - before[1]) / seconds],
      baseline: { name: "one poller at 500 ms", samples: [2] },
    },
  ];
};
