import { readdirSync } from "node:fs";
import { readProc } from "../../api/backends/host/processes.ts";
import { waitFor } from "./waiting.ts";

export const SOAK_CHECKS = ["growth in memory or open files"];

/** The shares of the messages that have been sent when the released replica is killed, and when sparing begins. */
const RELEASED_UNTIL = 0.15;
const SPARED_FROM = 0.5;
/** What a figure may grow by and still be flat. Heaps and connection pools breathe by about this much. */
const FLAT = { megabytes: (early) => early * 1.2, files: (early) => early + 15 };

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/**
 * The stages of a long run. At first a released replica serves beside the new ones. For the second half, faults spare
 * one API and one slackbot, since a process that is killed every minute cannot show a leak. Gives lines to print.
 */
export async function runSoakStages({ install, workload, find }, turns) {
  const sent = (share) => waitFor(() => workload.jobs.length >= Math.floor(share * turns), Number.POSITIVE_INFINITY);
  await sent(RELEASED_UNTIL);
  await install.killReleased();
  const lines = [`A released replica served beside the new ones for the first ${workload.jobs.length} messages`];

  await sent(SPARED_FROM);
  const spared = { API: install.apis[0], slackbot: install.slackbots[0] };
  install.spared = Object.values(spared);
  const samples = [];
  for (let step = 1; step <= 100; step++) {
    await sent(SPARED_FROM + ((1 - SPARED_FROM) * step) / 100);
    samples.push({ API: weigh(spared.API, install.relay), slackbot: weigh(spared.slackbot, install.relay) });
  }

  // The first quarter is left out, as the time in which a new process warms up.
  const quarters = [samples.slice(25, 50), samples.slice(50, 75), samples.slice(75)];
  for (const name of Object.keys(spared)) {
    for (const [unit, most] of Object.entries(FLAT)) {
      const medians = quarters.map((quarter) => median(quarter.flatMap((sample) => sample[name]?.[unit] ?? [])));
      const line = `The spared ${name}'s ${unit}, in its last three quarters: ${medians.join(", ")}`;
      lines.push(line);
      if (!(medians[2] <= most(medians[0]))) find(SOAK_CHECKS[0], line);
    }
  }
  return lines;
}

/** The run keeps a stream open for every thread so far, so connections that clients still hold are not counted. */
function weigh({ pid, env }, relay) {
  const kilobytes = /^VmRSS:\s+(\d+)/m.exec(readProc(`${pid}/status`) ?? "")?.[1];
  if (!kilobytes) return undefined;
  const files = readdirSync(`/proc/${pid}/fd`).length - relay.connectionsTo(Number(env.BOBBIN_API_PORT));
  return { megabytes: Math.round(kilobytes / 1024), files };
}
