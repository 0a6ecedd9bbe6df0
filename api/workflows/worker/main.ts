// The process that runs the overlays' workflow code. It reaches Postgres only by asking the API.

import { pathToFileURL } from "node:url";
import { Worker } from "node:worker_threads";
import { useCompanyNetwork } from "../../base/upstreams/own-requests.ts";
import { type Handler, runHandler } from "../replay/context.ts";
import type { Host, OnLate, RunningJob } from "../replay/host.ts";
import { describeError } from "../replay/values.ts";
import { type ApiCalls, Channel, type Message } from "./channel.ts";
import { inputProblem, readDefinition } from "./definition.ts";

await useCompanyNetwork(process.env);

const handlers = new Map<string, Handler | undefined>();
const jobs = new Map<number, RunningJob>();

const send = process.send?.bind(process);
// Some libraries report to whatever process manager seems to be listening.
process.send = undefined;

const channel: Channel<ApiCalls> = new Channel((message) => send?.(message, () => {}), {
  async load({ id, path, code }) {
    const source = Buffer.from(`${code}\n//# sourceURL=${pathToFileURL(path)}`).toString("base64");
    const { description, handler } = readDefinition((await import(`data:text/javascript;base64,${source}`)).default);
    handlers.set(id, handler);
    return description;
  },
  check: async (moduleId, input) => inputProblem(handlerOf(moduleId), input),
  async run(moduleId, slot, job) {
    const onLate: OnLate = (idleMs) => void channel.call("late", job.runId, idleMs).catch(() => {});
    const running = runHandler(handlerOf(moduleId), job, remoteHost(slot), onLate);
    jobs.set(slot, running);
    return running.ended.finally(() => jobs.delete(slot));
  },
  nudge: async (slot, nudge) => jobs.get(slot)?.nudge(nudge),
  ping: async () => {},
});

function handlerOf(moduleId: string): Handler {
  const handler = handlers.get(moduleId);
  if (!handler) throw new Error(`${moduleId} did not load.`);
  return handler;
}

function remoteHost(slot: number): Host {
  const forward =
    (method: keyof Host) =>
    (...args: unknown[]): Promise<unknown> =>
      channel.call("host", slot, method, args);
  return new Proxy({} as Host, { get: (_target, method: keyof Host) => forward(method) });
}

process.title = "bobbin-workflow-worker";
process.on("message", (message: Message) => channel.receive(message));
process.on("disconnect", () => process.exit());
// A terminal signals the whole process group, and it is for the API to decide when steps must stop.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});
// Promise.race and Promise.all leave losers behind, and one that fails later must not end other runs.
process.on("unhandledRejection", (error) => console.error(`Nothing awaited this failure: ${describeError(error)}`));
process.on("uncaughtException", (error) => {
  console.error(`Uncaught: ${describeError(error)}`);
  process.exit(1);
});

// A busy loop never sees `disconnect`, so another thread watches the parent.
const WATCH_PARENT = `setInterval(() => process.ppid === ${process.ppid} || process.kill(process.pid, "SIGKILL"), 1000)`;
new Worker(WATCH_PARENT, { eval: true }).unref();
