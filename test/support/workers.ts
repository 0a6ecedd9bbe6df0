import { readProc } from "../../api/backends/host/processes.ts";

/** The pids of an API process's workflow workers. */
export function workersOf(pid) {
  const children = (readProc(`${pid}/task/${pid}/children`) ?? "").split(" ").filter(Boolean).map(Number);
  return children.filter((child) => readProc(`${child}/cmdline`)?.includes("workflow-worker"));
}
