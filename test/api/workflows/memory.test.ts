import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { afterAll, expect, test } from "vitest";
import { announceRuns } from "../../../api/workflows/store/waits.ts";
import { startTestApi } from "../../support/api.ts";
import { createOverlay, workflowsOf } from "./support.ts";

const overlay = createOverlay({
  sleeper: `async run(_, ctx) { const held = new Array(2000).fill(0.5); await ctx.sleep("long", "30d"); return held.length; }`,
});
overlay.file(
  "workflows/heap.ts",
  `import { setFlagsFromString } from "node:v8";
  import { runInNewContext } from "node:vm";
  export default { run() {
    setFlagsFromString("--expose-gc");
    runInNewContext("gc")();
    return { pid: process.pid, bytes: process.memoryUsage().heapUsed };
  } };`,
);
const api = await startTestApi({ env: { BOBBIN_OVERLAY_DIRS: overlay.dir } });
afterAll(() => api.close());
const flows = workflowsOf(api);

async function heaps() {
  const worker = await flows.run("heap");
  setFlagsFromString("--expose-gc");
  runInNewContext("gc")();
  return { worker, apiBytes: process.memoryUsage().heapUsed };
}

test("10,000 sleeping runs cost no memory to speak of", { timeout: 300_000 }, async () => {
  await flows.reach(await flows.start("sleeper"), "sleeping");
  const before = await heaps();
  await api.query(`
    insert into workflow_runs (id, workflow_name, workflow_version, depth, input, status, epoch, due_at)
    select 'wfr-' || n, 'sleeper', '1', 0, '{}', 'queued', 0, now() from generate_series(2, 10000) n`);
  await announceRuns(api.core.db);
  const sleeping = () => api.query("select count(*)::int from workflow_runs where status = 'sleeping'");
  await expect.poll(sleeping, { interval: 250, timeout: 280_000 }).toEqual([{ count: 10_000 }]);

  // Each handler holds 16 kB across its sleep, which would be 160 MB in all.
  const after = await heaps();
  expect(after.worker.pid).toBe(before.worker.pid);
  expect(after.worker.bytes - before.worker.bytes).toBeLessThan(5e6);
  expect(after.apiBytes - before.apiBytes).toBeLessThan(10e6);
});
