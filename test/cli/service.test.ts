// @needs package:systemd-analyze=systemd package:ps=procps
import { spawn, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { idFromPs } from "../../api/backends/host/processes.ts";
import { appendToLog, logPath } from "../../cli/logs/file.ts";
import { servesCluster } from "../../cli/postgres/owner.ts";
import { savedSettings } from "../../cli/settings/saved.ts";
import { prepare } from "./support.ts";

test("the unit passes systemd's own check, hands over, and holds no secret", async () => {
  const bobbin = await prepare({ embedded: true });
  const [dir, dataDir] = [join(bobbin.home, "units"), join(bobbin.home, '100% "our" data')];
  const env = { BOBBIN_DATA_DIR: dataDir, ANTHROPIC_API_KEY: "sk-ant-dummy" };
  expect(await bobbin.cli(["service", "install", "--dir", dir], { env })).toMatchObject({ code: 0 });
  const unit = join(dir, "bobbin.service");
  const { status, stderr } = spawnSync("systemd-analyze", ["verify", unit], { encoding: "utf8" });
  expect([status, stderr.split("\n").filter((line) => line.includes("bobbin"))]).toEqual([0, []]);
  const text = readFileSync(unit, "utf8");
  expect(text).toContain("\nKillMode=process\n");
  expect(text).toContain('100%% \\"our\\" data"');
  expect(text).not.toContain("sk-ant");
  expect(savedSettings(dataDir).ANTHROPIC_API_KEY).toBe("sk-ant-dummy");

  await bobbin.cli(["service", "uninstall", "--dir", dir]);
  expect(existsSync(unit)).toBe(false);
  writeFileSync(unit, "[Unit]\n");
  expect((await bobbin.cli(["service", "install", "--dir", dir])).stderr).toContain("was not written by Bobbin");
});

test("logs follows the log through a roll-over, and keeps terminal codes out", async () => {
  const bobbin = await prepare({ embedded: true });
  mkdirSync(bobbin.dataDir);
  const log = (level, msg) => appendToLog(bobbin.dataDir, `${JSON.stringify({ level, time: new Date(), msg })}\n`);
  log("warn", "first\x1b[2J");
  const run = bobbin.spawn(["logs", "--follow", "--level", "warn"]);
  onTestFinished(() => run.child.kill());
  await expect.poll(() => run.stdout).toContain("warn first[2J\n");
  log("info", "x".repeat(11 << 20));
  log("error", "second");
  await expect.poll(() => run.stdout).toMatch(/first\S*\n\S+ error second\n$/);
  expect(readFileSync(logPath(bobbin.dataDir), "utf8")).not.toContain("first");
});

test("with no /proc, as on a Mac, a process that has an old pid is not taken for Postgres or Bobbin", () => {
  const run = (argv0) => {
    const child = spawn("sleep", ["60"], { argv0 });
    onTestFinished(() => child.kill());
    return child.pid;
  };
  const cluster = "/data/postgres/cluster";
  const pids = ["/bin/postgres -D /data/postgres/cluster", "/bin/postgres -D /data/postgres/cluster2", "editor"].map(
    run,
  );
  expect(pids.map((pid) => servesCluster(pid, cluster, cluster, "darwin"))).toEqual([true, false, false]);
  expect(idFromPs(pids[0])).toMatch(new RegExp(`^${pids[0]}\\.\\d{10}$`));
});
