import { allProcesses, isAlive, readProc, withDescendants } from "../../api/backends/host/processes.ts";
import { untilAnswered, waitFor } from "./waiting.ts";

const commandOf = (pid) => readProc(`${pid}/cmdline`)?.replaceAll("\0", " ") ?? "";

/** Remembers the install's processes as they come, so that one is still known after it has lost its parents. */
export function watchProcesses({ apis, slackbots, dataDir }) {
  const known = new Map();
  const look = () => {
    const all = allProcesses();
    const own = [...apis, ...slackbots].map(({ pid }) => pid);
    const roots = all.filter(({ id, pid }) => known.has(id) || own.includes(pid) || commandOf(pid).includes(dataDir));
    for (const { id, pid } of withDescendants(roots, all)) known.set(id, pid);
    for (const id of known.keys()) if (!isAlive(id)) known.delete(id);
    return [...known.values()];
  };
  const timer = setInterval(look, 2000);
  return { look, stop: () => clearInterval(timer) };
}

/** With every thread released, only the warm pool may be left; after Ctrl-C, nothing. */
export async function checkLeaks({ install, workload, processes, find }) {
  for (const { key } of workload.threads) await untilAnswered(() => install.client.release(key)).catch(() => {});
  const running = (program) => processes.look().filter((pid) => program.test(commandOf(pid).split(" ")[1]));
  const extra = () =>
    [/\/runner\.js$/, /\/proxy\.js$/].flatMap((program) => running(program).slice(install.warmSandboxes));
  await waitFor(() => extra().length === 0, 60_000);
  for (const pid of extra()) find("leaked processes", `after every release: ${commandOf(pid)}`);

  await install.interrupt();
  await waitFor(() => processes.look().length === 0, 5000);
  for (const pid of processes.look()) find("leaked processes", `after Ctrl-C: ${commandOf(pid)}`);
}
