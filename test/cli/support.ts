import { readlinkSync } from "node:fs";
import { onTestFinished } from "vitest";
import { allProcesses, pidOf, readProc, withDescendants } from "../../api/backends/host/processes.ts";
import { EmbeddedPostgres } from "../../cli/postgres/embedded.ts";
import { prepareBobbin } from "../support/bobbin.ts";

export async function prepare(options) {
  const bobbin = await prepareBobbin(options);
  onTestFinished(() => bobbin.stop());
  return bobbin;
}

export const start = async (options) => (await prepare(options)).start();

export function postgresPid({ dataDir }) {
  const server = new EmbeddedPostgres(dataDir).server();
  return server?.ready ? pidOf(server.process) : undefined;
}

/** The command lines of all that works in or below `folder`, found without any of Bobbin's own records. */
export function processesIn(folder) {
  const all = allProcesses();
  const name = folder.split("/").at(-1);
  const works = ({ pid }) => {
    try {
      return readlinkSync(`/proc/${pid}/cwd`).includes(name) || readProc(`${pid}/mountinfo`).includes(name);
    } catch {
      return false;
    }
  };
  return withDescendants(all.filter(works), all).map(({ pid }) => readProc(`${pid}/cmdline`) ?? "");
}
