import { cpSync, existsSync, readdirSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { describe, expect, test } from "vitest";
import { mainJob } from "../e2e/main-job.ts";
import { spawnCli } from "../support/bobbin.ts";
import { IS_LONG } from "../support/long.ts";
import { SOURCES, userProject } from "./install.ts";

// npm builds a git URL with every development package, which takes minutes.
const sources = Object.keys(SOURCES).filter((source) => IS_LONG || source !== "a git URL");

describe.each(sources)("installed from %s", (source) => {
  const { folder, install } = userProject(SOURCES[source]);
  const node = (args, env) => spawnCli(args, { command: [process.execPath], cwd: folder, env });

  const job = mainJob(async () => {
    await install();
    cpSync("test/package/project", folder, { recursive: true });
    return {
      command: [join(folder, "node_modules/.bin/bobbin")],
      env: { BOBBIN_OVERLAY_DIRS: join(folder, "overlay") },
    };
  });

  test("it holds the build and the manual, and brings no development package", () => {
    const held = readdirSync(join(folder, "node_modules/bobbin"));
    expect(held).toEqual(expect.arrayContaining(["dist", "docs"]));
    expect(held).not.toContain("test");
    expect(existsSync(join(folder, "node_modules/vitest"))).toBe(false);
  });

  test("an overlay imports bobbin/sdk", async () => {
    const ran = await job.bobbin.cli(["workflow", "run", "shout", '{"word":"hello"}']);
    expect(ran).toMatchObject({ code: 0, stdout: expect.stringContaining("HELLO") });
  });

  test("a script imports bobbin/client, and its stream rides out a crash with no event lost or repeated", async () => {
    const { bobbin } = job;
    const script = node(["follow.js", "@sh touch ~/waiting; while [ -e ~/waiting ]; do sleep 0.1; done"], {
      BOBBIN_API_URL: bobbin.url,
      BOBBIN_API_KEY: bobbin.apiKey,
    });
    const volumes = join(bobbin.dataDir, "volumes");
    const findMark = () =>
      readdirSync(volumes)
        .map((id) => join(volumes, id, "waiting"))
        .find(existsSync);
    await expect.poll(() => script.stdout.includes("assistant") && findMark(), { timeout: 80_000 }).toBeTruthy();
    await bobbin.kill();
    rmSync(findMark());
    await bobbin.start();
    const { code, stdout, stderr } = await script.done;
    expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining("reconnecting") });
    expect(stdout).toMatch(/ completed\n$/);

    const [{ execution_id }] = (await bobbin.client.executions("script")).executions;
    const stored = [];
    for await (const { id } of bobbin.client.events("script", { executionId: execution_id })) stored.push(String(id));
    expect(stdout.match(/^\d+/gm)).toEqual(stored);
  });

  test("tsc accepts both imports, and catches mistakes in their use", async () => {
    const flags = ["--noEmit", "--strict", "--checkJs", "--module", "nodenext", "--types", "node"];
    const files = ["follow.js", "mistakes.ts", "overlay/workflows/shout.ts"];
    const tsc = resolve("node_modules/.bin/tsc");
    const { code, stdout } = await node([tsc, ...flags, "--typeRoots", resolve("node_modules/@types"), ...files]).done;
    expect({ code, stdout }).toEqual({ code: 0, stdout: "" });
  });
});
