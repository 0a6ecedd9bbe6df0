import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { memoryScope } from "../../../api/backends/local/cgroup.ts";
import { KernelKills } from "../../../sandbox/limits/memory.ts";
import { temporaryFolder } from "../runner/rig.ts";
import { useBench } from "./bench.ts";

const bench = useBench({ settings: () => ({ BOBBIN_SANDBOX_MEMORY_MB: "700", BOBBIN_SANDBOX_DISK_MB: "80" }) });

const noticesOf = ({ events }) => events.flatMap(({ data }) => (data.subtype === "notice" ? data.message : [])).join();
/** It writes at most 300 MB, and then waits to be stopped, so a busy machine changes nothing. */
const flood = (path) => `python3 -c '
import time
with open("${path}", "wb") as file:
  for _ in range(600): file.write(bytes(1 << 19)); time.sleep(0.005 if file.tell() < 100 << 20 else 0.1)
'; echo "exit $?"`;

test("memory is limited for all programs together, and reserving address space costs nothing", async () => {
  const hold = (megabytes) => `python3 -c 'import time; kept = b"x" * (${megabytes} << 20); time.sleep(60)'`;
  const reserve = `python3 -c 'import mmap; mmap.mmap(-1, 4 << 30, flags=mmap.MAP_PRIVATE); print("reserved")'`;
  const turn = await bench.run(`${reserve}; ${hold(380)} & ${hold(380)} & wait -n; echo "exit $?"; kill $(jobs -p)`);

  expect(turn.output).toMatch(/reserved.*exit 137/s);
  expect(noticesOf(turn)).toBe("The sandbox passed its limit of 700 MB of memory. Stopped: python3.");
  expect(turn.lastSent).toContain("limit of 700 MB of memory");
});

test.each([
  ["/home/agent", 80],
  ["/tmp", 20],
])("a program that floods %s is stopped, others go on, and the agent can tidy up", async (folder, limit) => {
  const turn = await bench.run(`sleep 70 >/dev/null 2>&1 & ${flood(`${folder}/flood`)}; kill $! && echo spared`);

  expect(turn.output).toMatch(/exit 137.*spared/s);
  expect(noticesOf(turn)).toMatch(
    new RegExp(`^${folder} holds \\d+ MB, and its limit is ${limit} MB. Stopped: python3`),
  );
  expect(turn.lastSent).toContain("Delete files that you do not need");
  expect(await bench.sh(`rm ${folder}/flood && echo tidy`)).toContain("tidy");
});

test("/dev/shm has a size, and the rest of /dev takes no files", async () => {
  expect(await bench.sh("df -m /dev/shm; touch /dev/file")).toMatch(/tmpfs +512 .*Read-only/s);
});

test("a kill by a container's kernel is told once", () => {
  const events = join(temporaryFolder(), "memory.events");
  writeFileSync(events, "oom 1\noom_kill 1\n");
  const guard = new KernelKills([events]);
  expect(guard.check()).toBeUndefined();
  writeFileSync(events, "oom 2\noom_kill 2\n");
  expect([guard.check()?.cause, guard.check()]).toEqual([expect.stringContaining("out of memory"), undefined]);
});

test("a cgroup is used only if a trial shows its limit in force", async () => {
  const olderSystemd = async (words) =>
    words.includes("OOMPolicy=continue") ? Promise.reject(new Error()) : "1073741824\n";

  expect((await memoryScope(512, true, olderSystemd)).slice(-3)).toEqual([
    "MemoryMax=1073741824",
    "-p",
    "MemorySwapMax=0",
  ]);
  expect(await memoryScope(512, true, async () => "max\n")).toEqual([]);
});
