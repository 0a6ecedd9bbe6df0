import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { listen } from "../../lib/listen.ts";
import { postgresPid, prepare, processesIn, start } from "./support.ts";

const status = async (url) => (await fetch(url)).status;

test("a first start needs no credentials, says what to do next, and keeps its secrets private", async () => {
  const bobbin = await start({ embedded: true });
  expect([await status(`${bobbin.url}/readyz`), await status(`${bobbin.slackbotUrl}/healthz`)]).toEqual([200, 200]);
  await expect.poll(() => bobbin.output).toContain(" demo");
  const messages = bobbin.output
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line).msg)
    .join("\n");
  expect(messages).toMatch(
    /ready at http.*console is at http\S+\/console.*secret set ANTHROPIC_API_KEY.*slack manifest.*ask "/s,
  );
  expect(messages).not.toContain(bobbin.apiKey);
  const mode = (path) => (statSync(join(bobbin.dataDir, path)).mode & 0o777).toString(8);
  expect([".", "keys/api-key", "keys/postgres-password"].map(mode)).toEqual(["700", "600", "600"]);

  const again = await bobbin.cli(["start"]);
  expect(again).toMatchObject({ code: 1, stderr: expect.stringContaining(`already running at ${bobbin.url}. `) });

  const first = postgresPid(bobbin);
  process.kill(first, "SIGKILL");
  await expect.poll(() => postgresPid(bobbin) ?? first).not.toBe(first);
  await expect.poll(() => status(`${bobbin.url}/readyz`)).toBe(200);
});

test("a taken port gives one line and leaves nothing running; a stale pid file is no obstacle", async () => {
  const squatter = createServer();
  const { port } = await listen(squatter, "127.0.0.1", 0, "");
  onTestFinished(() => void squatter.close());
  const bobbin = await prepare({ embedded: true });
  for (const setting of ["BOBBIN_API_PORT", "BOBBIN_SLACKBOT_PORT"]) {
    const { code, stderr } = await bobbin.cli(["start"], { env: { [setting]: String(port) } });
    expect([code, stderr]).toEqual([1, `Port ${port} is already in use. Stop what is using it, or set ${setting}.\n`]);
    expect(processesIn(bobbin.home)).toEqual([]);
    // As after a reboot: the pid is in use, but not by Postgres.
    writeFileSync(join(bobbin.dataDir, "postgres/cluster/postmaster.pid"), `${process.pid}\n`);
  }
});

test.each([
  ["BOBBIN_API_PORT", "eighty", "must be a number"],
  ["BOBBIN_SANDBOX", "jail", "must be one of local"],
  ["BOBBIN_LOG_LEVEL", "loud", "must be one of"],
  ["BOBBIN_SANDBOX_UID", "0", "must be a number from 1"],
  ["BOBBIN_SLACKBOT_PORT", "-1", "must be a number"],
  ["DATABASE_URL", "mysql://root:hunter2@127.0.0.1/db", "must start with postgres://"],
])("a wrong %s is refused in one line, before anything is made", async (name, value, says) => {
  const bobbin = await prepare({ embedded: true, env: { [name]: value } });
  const { code, stderr } = await bobbin.cli(["start"]);
  expect(code).toBe(1);
  expect(stderr).toMatch(new RegExp(`^The setting ${name} ${says}.*\\n$`));
  expect(stderr).not.toContain("hunter2");
  expect(existsSync(bobbin.dataDir)).toBe(false);
});

test("a data folder that cannot be used is named", async () => {
  const bobbin = await prepare({ embedded: true });
  writeFileSync(bobbin.dataDir, "a file");
  expect((await bobbin.cli(["start"])).stderr).toMatch(/^Cannot use .* as the data folder .*BOBBIN_DATA_DIR\.\n$/);
  expect(readFileSync(bobbin.dataDir, "utf8")).toBe("a file");
});

test("processes share one data folder, and the last API to leave ends its Postgres", async () => {
  const first = await prepare({ embedded: true, args: ["start", "--only", "api"] });
  const second = await prepare({ like: first });
  await Promise.all([first.start(), second.start()]);
  expect(first.slackbotUrl).toBeUndefined();
  const shared = postgresPid(first);

  const slackbot = await start({
    like: first,
    args: ["start", "--only", "slackbot"],
    env: { BOBBIN_API_URL: first.url },
  });
  expect(await status(`${slackbot.slackbotUrl}/healthz`)).toBe(200);
  await slackbot.kill("SIGINT");
  await first.kill("SIGINT");
  expect([postgresPid(first), await status(`${second.url}/readyz`)]).toEqual([shared, 200]);

  expect(await second.cli(["stop"])).toMatchObject({ code: 0 });
  expect([...processesIn(first.home), ...processesIn(second.home)]).toEqual([]);
});
