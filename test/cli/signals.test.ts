import { chownSync, existsSync, realpathSync, statSync, writeFileSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { becomeFlags, IS_ROOT, Stage } from "../../api/backends/host/unprivileged.ts";
import { ensureDataDir } from "../../cli/context.ts";
import { startScriptedModel } from "../../playground/model/index.ts";
import { DIST_DIR } from "../support/folders.ts";
import { postgresPid, prepare, processesIn, start } from "./support.ts";

const model = await startScriptedModel({ apiKey: "dummy-key" });
afterAll(() => model.close());
const env = { ANTHROPIC_API_KEY: "dummy-key", ANTHROPIC_BASE_URL: model.url };

const survivors = (bobbin) => [postgresPid(bobbin), ...bobbin.sandboxes().map(({ runnerPid }) => runnerPid)];

test("kill -9 and SIGTERM leave Postgres and sandboxes to the next start, and SIGINT leaves no process", async () => {
  const bobbin = await start({ embedded: true, env });
  await bobbin.ask("t", "@sh echo kept >/tmp/note");
  const before = survivors(bobbin);
  expect(before).toEqual([expect.any(Number), expect.any(Number)]);

  await bobbin.restart({ signal: "SIGKILL" });
  // The command waits until the test lets it go, which is after the hand-over.
  const waits = "touch /tmp/began; until [ -e /tmp/go ]; do sleep 0.1; done; cat /tmp/note";
  const turn = bobbin.ask("t", `@sh ${waits}`);
  const tmp = `${bobbin.sandboxes()[0].folder}/tmp`;
  await expect.poll(() => existsSync(`${tmp}/began`)).toBe(true);
  expect(await bobbin.kill("SIGTERM")).toMatchObject({ code: 0 });
  writeFileSync(`${tmp}/go`, "");
  await bobbin.start();
  expect(await turn).toMatchObject({ status: "completed", attempts: 1, result_text: "Tool said: kept" });
  expect(survivors(bobbin)).toEqual(before);

  expect(processesIn(bobbin.home).join()).toMatch(/postgres/);
  // Through npm, a Ctrl-C comes twice.
  bobbin.kill("SIGINT");
  expect(await bobbin.kill("SIGINT")).toMatchObject({ code: 0 });
  expect(processesIn(bobbin.home)).toEqual([]);
});

/** As root: the checkout and node as another account would have them, wherever they really are. */
async function prepareAsOrdinaryUser() {
  if (!IS_ROOT) return prepare({ embedded: true, env });
  const nobody = { uid: 65_534, gid: 65_534 };
  const stage = new Stage(true);
  const dist = stage.show("app/dist", DIST_DIR);
  const modules = stage.show("app/node_modules", realpathSync("node_modules"));
  stage.show("app/package.json", realpathSync("package.json"));
  const node = stage.show("node", process.execPath);
  const bobbin = await prepare({
    embedded: true,
    env: { ...env, BOBBIN_CACHE_DIR: `${modules}/.cache/bobbin` },
    command: stage.wrap(["setpriv", ...becomeFlags(nobody), node, `${dist}/bobbin.js`]),
  });
  chownSync(bobbin.home, nobody.uid, nobody.gid);
  return bobbin;
}

test("an ordinary user runs it; stop ends what a crash left; the thread's files come back", async () => {
  const bobbin = await (await prepareAsOrdinaryUser()).start();
  expect(statSync(bobbin.dataDir).uid).not.toBe(0);
  await bobbin.ask("t", "@sh whoami >~/who");
  await bobbin.kill("SIGKILL");
  expect(processesIn(bobbin.home).join()).toMatch(/runner\.js/);
  expect(await bobbin.cli(["stop"])).toMatchObject({ code: 0, stdout: expect.stringContaining("Nothing runs") });
  expect(processesIn(bobbin.home)).toEqual([]);

  if (IS_ROOT) expect(() => ensureDataDir(bobbin.dataDir)).toThrow("belongs to uid 65534");

  await bobbin.start();
  expect((await bobbin.ask("t", "@sh cat ~/who")).result_text).toBe("Tool said: agent");
});
