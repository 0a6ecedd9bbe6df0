import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { AcpAgent } from "../../../sandbox/harnesses/acp/index.ts";
import { HarnessKeeper } from "../../../sandbox/runner/harness-keeper.ts";
import { layoutOf } from "../../../sandbox/runner/workspace/layout.ts";

test("a harness that never gets ready is killed, and so is its wrapper's second try", async () => {
  const home = mkdtempSync(join(tmpdir(), "bobbin-keeper-"));
  onTestFinished(() => rmSync(home, { recursive: true }));
  const ended = [];
  const launch = (options) => {
    const agent = new AcpAgent("mute", options);
    void agent.exited.then((why) => ended.push(why));
    return agent.ready();
  };
  const keeper = new HarnessKeeper({
    agent: { harness: "mute" },
    wrapper: { start: (options) => launch(options).catch(() => launch(options)) },
    command: ["sleep", "60"],
    cwd: home,
    layout: layoutOf(home, home),
    startMs: 50,
  });
  await expect(keeper.start({ env: { PATH: "/usr/bin:/bin" } }, "new")).rejects.toThrow("mute was not ready within");
  await expect.poll(() => ended).toEqual(Array(2).fill(expect.stringContaining("SIGKILL")));
});
