import { expect } from "vitest";
import { readProc } from "../../../api/backends/host/processes.ts";

export const commandLinesIn = (bench) =>
  bench.bobbin.sandboxes().flatMap(({ pids }) => pids.map((pid) => [pid, readProc(`${pid}/cmdline`) ?? ""]));

/** Starts a server, and has the harness replaced twice. `program` matches the harness's command line. */
export async function expectServerToLast(bench, harness, program) {
  const commandLines = () => commandLinesIn(bench);
  const run = (command) => bench.sh(command, harness, { harness });
  const harnessPid = () => commandLines().find(([, line]) => program.test(line))?.[0];
  const replacing = async (cause) => {
    const before = harnessPid();
    await cause(before);
    await expect.poll(() => harnessPid() ?? before).not.toBe(before);
    expect(await run("curl -sS --retry 9 --retry-connrefused localhost:8000/page")).toContain("served");
  };
  await run(
    "echo served >page; setsid nohup python3 -m http.server 8000 --bind 127.0.0.1 >server.log 2>&1 & sleep 0.1",
  );
  await replacing(() => bench.bobbin.cli(["secret", "set", "GITHUB_TOKEN"], { input: "unrelated" }));
  await replacing((pid) => process.kill(pid, "SIGKILL"));

  await bench.bobbin.client.release(harness);
  await bench.bobbin.cli(["secret", "rm", "GITHUB_TOKEN"]);
  await expect.poll(commandLines).toEqual([]);
}
