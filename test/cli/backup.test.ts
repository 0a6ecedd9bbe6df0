import { renameSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { removeTree } from "../../api/backends/host/files.ts";
import { startScriptedModel } from "../../playground/model/index.ts";
import { spawnCli } from "../support/bobbin.ts";
import { DIST_DIR } from "../support/folders.ts";
import { commandsAfter } from "../support/manual.ts";
import { prepare, start } from "./support.ts";

const STORED_KEY = "sk-ant-dummy-kept-only-in-the-vault";
const BACKUP = "bobbin-backup.tgz";

async function follow(heading, { home, env }) {
  const script = `bobbin() { "${DIST_DIR}/bobbin.js" "$@"; }\n${commandsAfter("deployment.md", heading)}`;
  const { code, stderr } = await spawnCli([script], { command: ["sh", "-ec"], cwd: home, env }).done;
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
}

test("the manual's backup brings back the database, the vault, the keys and a thread's files, in another folder", async () => {
  const requests = [];
  const model = await startScriptedModel({ apiKey: STORED_KEY, onRequest: (request) => requests.push(request) });
  onTestFinished(() => model.close());
  const options = { embedded: true, env: { ANTHROPIC_BASE_URL: model.url } };
  const old = await start(options);
  await old.cli(["secret", "set", "ANTHROPIC_API_KEY"], { input: STORED_KEY });
  const before = await old.ask("kept", "@sh echo marzipan > note.txt");

  await follow("### Back up one machine", old);
  expect(statSync(join(old.home, BACKUP)).mode & 0o077).toBe(0);
  await removeTree(old.dataDir);
  const restored = await prepare(options);
  renameSync(join(old.home, BACKUP), join(restored.home, BACKUP));
  await follow("### Restore one machine", restored);

  await restored.start();
  expect(restored.apiKey).toBe(old.apiKey);
  requests.length = 0;
  const after = await restored.ask("kept", "@sh cat note.txt");
  expect(after).toMatchObject({ result_text: "Tool said: marzipan", agent_thread_id: before.agent_thread_id });
  expect(JSON.stringify(requests)).toContain("echo marzipan");

  await restored.kill("SIGINT");
  rmSync(join(restored.dataDir, "keys/vault-key"));
  await expect(restored.start()).rejects.toThrow(/vault key/);
}, 240_000);
