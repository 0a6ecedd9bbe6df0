import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, rmSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { useBench } from "./bench.ts";

const disk = mkdtempSync(join(tmpdir(), "bobbin-disk-"));
const isMounted = spawnSync("mount", ["-t", "tmpfs", "-o", "size=400m,mode=755", "bobbin-test", disk]).status === 0;
const freeMegabytes = () => (statfsSync(disk).bavail * statfsSync(disk).bsize) / 2 ** 20;

afterAll(() => {
  if (isMounted) execFileSync("umount", ["--lazy", disk]);
  rmSync(disk, { recursive: true });
});

// Only root may mount a file system.
describe.runIf(isMounted)("on a small disk that Postgres shares", () => {
  const dataDir = join(disk, "data");
  const bench = useBench({ dataDir, embedded: true });
  const hasReserve = () =>
    readdirSync(join(dataDir, "sandboxes")).some((install) =>
      existsSync(join(dataDir, "sandboxes", install, "reserve")),
    );

  test("the thread that fills it is told, another goes on, and a purge gives the room back", async () => {
    await bench.sh("true", "neighbour");
    await expect.poll(hasReserve).toBe(true);
    const { client } = bench.bobbin;

    const greedy = await bench.run(
      "cat /dev/zero >flood; while [ $(df --output=avail . | tail -1) -lt 9000 ]; do sleep 0.1; done; sleep 1",
      "greedy",
    );
    const next = await bench.run("true", "greedy");
    expect(JSON.stringify([greedy.events, next.events])).toContain("The disk is nearly full");
    expect(await bench.sh("echo still here >note; cat note", "neighbour")).toContain("still here");

    await client.release("neighbour");
    await client.release("greedy", { purge: true });
    await expect.poll(freeMegabytes).toBeGreaterThan(150);
  });
});
