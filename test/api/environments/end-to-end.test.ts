// @needs package:git-lfs

import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { useBench } from "../../sandbox/workbench/bench.ts";
import { query } from "../../support/database.ts";
import { newKey } from "../../support/turns.ts";
import { commit, writeFiles } from "./support.ts";

const LARGE = "The large file.\n";
const LOCK = { lockfileVersion: 3, packages: { "": {} } };

const bench = useBench({
  settings({ overlay, git, lfsObjects }) {
    const oid = createHash("sha256").update(LARGE).digest("hex");
    lfsObjects.set(oid, LARGE);
    git.createRepository("team/lib", { "lib.txt": "The submodule.\n" });
    git.createRepository("team/app", {
      ".gitattributes": "*.bin filter=lfs diff=lfs merge=lfs -text\n",
      ".gitmodules": '[submodule "lib"]\npath = lib\nurl = git@git.example:team/lib\n',
      "large.bin": `version https://git-lfs.github.com/spec/v1\noid sha256:${oid}\nsize ${LARGE.length}\n`,
      "package.json": JSON.stringify({ scripts: { postinstall: "echo The install. >../installed" } }),
      "package-lock.json": JSON.stringify(LOCK),
    });
    commit(git, "team/app", {}, { links: { lib: git.git("team/lib", "rev-parse", "main") } });
    writeFiles(overlay, {
      "environments/broken.yaml": "variables: { WHAT: widgets }\nsetup: echo No $WHAT here; exit 2",
    });
    return { BOBBIN_TRUSTED_REPOS: "git.example/team", BOBBIN_WARM_POOL_SIZE: "1", BOBBIN_WARM_POOL_RECENT: "1" };
  },
});
const get = (path) => bench.bobbin.client.request("GET", path);
const patiently = (read) => expect.poll(read, { timeout: 120_000, interval: 250 });

/** Waits for a warm sandbox that has the repository, and gives its id. */
async function warmCopy() {
  const read = () =>
    query(
      bench.bobbin.databaseUrl,
      "select id from runtimes where thread_key is null and repo is not null and state = 'live' and boot_state = 'ready_for_prompt'",
    );
  await patiently(read).toHaveLength(1);
  return (await read())[0].id;
}

test("a repository's next thread starts warm, installed and at the true head, unless its own token cannot fetch it", {
  timeout: 300_000,
}, async () => {
  const repo = "ssh://git@git.example:2222/team/app";
  const first = await bench.run("cat large.bin lib/lib.txt; echo private >~/note", newKey(), { repo });
  expect(first.output.trim()).toBe("The large file.\nThe submodule.");
  expect(first.lastSent).toContain("npm ci");

  const warm = await warmCopy();
  commit(bench.git, "team/app", { "new.txt": "The newest commit.\n" });
  const next = await bench.run("cat large.bin lib/lib.txt ../installed new.txt; git status -s; ls ~", "next", { repo });
  expect(next.output.trim()).toBe("The large file.\nThe submodule.\nThe install.\nThe newest commit.\nworkspace");
  expect((await bench.bobbin.client.status("next")).active_assignment.runtime_id).toBe(warm);

  await warmCopy();
  const asked = bench.git.requests.length;
  const { runtime_id } = await bench.bobbin.client.spawn({ thread_key: newKey(), repo });
  expect(await get(`/api/agents/${runtime_id}?wait=ready`)).toMatchObject({ bootState: "ready_for_prompt" });
  // With nothing new, each repository takes one request, where git would begin by asking for info/refs.
  expect(
    bench.git.requests
      .slice(asked, asked + 2)
      .map(({ url }) => url)
      .sort(),
  ).toEqual(["/team/app/git-upload-pack", "/team/lib/git-upload-pack"]);

  const another = await warmCopy();
  const secret = { scope: "thread", scopeId: "outsider", key: "GIT_TOKEN_GIT_EXAMPLE", value: "another-token" };
  await bench.bobbin.client.request("PUT", "/api/config", { body: secret });
  expect(await bench.sh("cat large.bin", "outsider", { repo })).toMatch(/"error_text":"Could not clone/);
  expect(await get(`/api/agents/${another}`)).toMatchObject({ threadKey: "outsider" });
  await bench.bobbin.client.release("outsider");
  expect((await bench.sh("ls -A ~/workspace | wc -l", "outsider")).trim()).toBe("0");
});

test("a failed set-up shows its log in the CLI, and threads still start", { timeout: 120_000 }, async () => {
  const { bobbin, model } = bench;
  await patiently(async () => (await get("/admin/environments/broken")).status).toBe("failed");
  const built = await bobbin.cli(["env", "build", "broken"]);
  expect(built).toMatchObject({ code: 1, stderr: expect.stringContaining("exit code 2") });
  expect(built.stdout).toContain("\nNo widgets here\n");
  expect((await bobbin.cli(["env", "logs", "broken"])).stdout).toBe(built.stdout);
  expect((await bobbin.cli(["env", "list"])).stdout).toMatch(/broken +failed.*env logs broken/s);

  commit(bench.git, "team/lib", {}, { ref: "refs/heads/next" });
  const script = model.cue({ shell: "echo $WHAT on $(git branch --show-current)" }, ({ result }) => ({ text: result }));
  const flags = ["--env", "broken", "--repo", "git.example/team/lib", "--branch", "next"];
  expect((await bobbin.cli(["ask", "-q", ...flags, script.text])).stdout).toContain("widgets on next");
});
