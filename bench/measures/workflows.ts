import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { isFinal } from "../../protocol/api/events.ts";
import { percentile, type Row } from "../report.ts";
import { type Bench, inCheckout, type Measure } from "../rig/bench.ts";
import { startBobbin } from "../rig/bobbin.ts";
import { until } from "../rig/clock.ts";
import { type EngineFigures, measureEngine, type Span } from "../rig/engine.ts";

type Run = { run_id: string; status: "completed"; output_json: Span };

/** Bobbin is called over HTTP and runs handlers in a child process. The others are libraries in the caller's own. */
export const workflows: Measure = async (bench) => {
  const peers = { DBOS: await peer(bench, "DBOS"), openworkflow: await peer(bench, "openworkflow") };
  const graphile = await peer(bench, "graphile-worker");
  const { client } = await startBobbin(bench, { BOBBIN_OVERLAY_DIRS: inCheckout("bench/overlay") });
  const ours = await measureEngine({
    async enqueue(steps): Promise<() => Promise<Span>> {
      const body = { workflow_name: "steps", input: { steps } };
      const { run_id } = await client.request<Run>("POST", "/workflows/runs", { body });
      const output = async (): Promise<Span | undefined> => {
        const { status, output_json } = await client.request<Run>("GET", `/workflows/runs/${run_id}`);
        return isFinal(status) ? output_json : undefined;
      };
      return () => until(output, 200);
    },
  });

  const steps = (measure: string, figure: "oneLong" | "manyShort"): Row => {
    const baseline = Object.entries(peers)
      .map(([name, figures]) => ({ name, samples: figures[figure] }))
      .reduce((a, b) => (percentile(a.samples, 50) > percentile(b.samples, 50) ? a : b));
    return { measure, unit: "steps/s", samples: ours[figure], baseline, target: { atLeast: 2 } };
  };
  return [
    steps("Workflow steps, 1 run of 1,000", "oneLong"),
    steps("Workflow steps, 200 runs of 10", "manyShort"),
    {
      measure: "Workflow enqueue to start",
      unit: "ms",
      samples: ours.startMs,
      baseline: { name: "graphile-worker", samples: graphile.startMs },
      target: { atMost: 1.5 },
    },
  ];
};

async function peer(bench: Bench, name: string): Promise<EngineFigures> {
  const args = [...process.execArgv, inCheckout("bench/peers/main.ts"), name, await bench.database()];
  const { stdout } = await promisify(execFile)(process.execPath, args, { env: {} });
  return JSON.parse(stdout.trim().split("\n").at(-1) ?? "");
}
