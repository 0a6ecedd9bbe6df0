// @needs postgres package:git package:git-lfs
import { createHash } from "node:crypto";
import { json } from "node:stream/consumers";
import { afterAll, expect, test } from "vitest";
import { startGitServer } from "../../support/git-server.ts";
import { IS_LONG } from "../../support/long.ts";
import { startRig } from "../rig.ts";
import { startUpstream } from "../upstream.ts";
import { shellOf } from "./clients.ts";

const [server, lfs] = await Promise.all([startGitServer(), startUpstream()]);
const rig = await startRig({
  routes: {
    "ask.test": server.url,
    "refs.test": server.url,
    "only.test": server.url,
    "free.test": server.url,
    "lfs.test": lfs.url,
  },
  yaml: `rules:
  - { host: ask.test, path: "/**/git-receive-pack", action: ask }
  - { host: refs.test, ref: main, action: deny, reason: Open a pull request. }
  - { host: refs.test, force: true, action: deny }
  - { host: refs.test, delete: true, action: ask }
  - { host: only.test, ref: "agent/*", action: allow }
  - { host: only.test, path: "/**/git-receive-pack", action: deny }`,
});
afterAll(() => Promise.all([rig.close(), server.close(), lfs.close()]));

async function cloneOf(host, name, fields) {
  server.createRepository(name);
  const thread = await rig.thread(fields);
  const shell = shellOf(rig, thread);
  expect(await shell(`git clone -q https://${host}/${name}.git repo`)).toMatchObject({ code: 0 });
  const tip = (ref) => server.git(name, "for-each-ref", "--format=%(subject)", `refs/heads/${ref}`);
  return { thread, tip, run: (script) => shell(`cd repo; ${script}`) };
}
const commit = (subject) => `git commit -q --allow-empty -m '${subject}' -m "$(seq 200)"`;
const addMegabytes = (count) => `head -c ${count}M /dev/urandom > big; git -c core.compression=0 add big`;

test("a large push is asked about once, in words, and is one write", async () => {
  const { thread, tip, run } = await cloneOf("ask.test", "acme/app");
  const push = run(`${commit("One")}; ${commit("Two")}; ${addMegabytes(6)}; ${commit("Three")}; git push`);
  const { id, preview } = await thread.pending();
  expect(preview).toMatch(/^Push 3 commits to main of acme\/app\n\w{7} Three\n\w{7} Two\n\w{7} One$/);
  expect(server.requests.filter(({ url }) => url.endsWith("/git-receive-pack"))).toEqual([]);
  await rig.decide(id, "approve");
  expect(await push).toMatchObject({ code: 0 });
  expect(tip("main")).toBe("Three");
  expect([(await thread.approvals()).length, (await thread.writes()).length]).toEqual([1, 1]);
});

test("a late approval matches the same push in another pack, and no other push", async () => {
  const { thread, tip, run } = await cloneOf("ask.test", "acme/late");
  const first = run(`${commit("One")}; exec setsid bash -c 'echo $$ > ../pid; exec git push'`);
  const { id } = await thread.pending();
  await run("kill -9 -- -$(cat ../pid)");
  await first;
  await expect
    .poll(() => rig.audit({ thread_key: thread.key, method: "POST" }))
    .toContainEqual(expect.objectContaining({ status: null }));
  await rig.decide(id, "approve");

  const other = run("git push origin main:other");
  const second = await thread.pending();
  expect(second.preview).toMatch(/^Push 1 commit to the new branch other of acme\/late/);
  await rig.decide(second.id, "deny");
  expect((await other).stderr).toMatch(/remote rejected.*other.*APPROVAL_DENIED/);
  expect(tip("main")).toBe("Start");
  expect(await run("git -c pack.compression=0 -c http.version=HTTP/1.1 push")).toMatchObject({ code: 0 });
  expect(tip("main")).toBe("One");
  expect(await thread.approvals()).toHaveLength(2);
});

test.runIf(IS_LONG)("a push waits whole, and one too large for that goes through at its second try", async () => {
  const { thread, tip, run } = await cloneOf("ask.test", "acme/huge");
  const push = (megabytes) => run(`${addMegabytes(megabytes)}; ${commit(megabytes)}; git push`);
  await run("git config core.compression 0");
  const small = push(6);
  await rig.decide((await thread.pending()).id, "approve");
  expect([(await small).code, tip("main")]).toEqual([0, "6"]);

  // git says so once the last of its pack has been taken from it, and the pack is more than the sockets can hold.
  const huge = run(`${addMegabytes(90)}; ${commit(90)}; git push --progress 2> ../said`);
  const { id } = await thread.pending();
  await run("until grep -q ^Total ../said; do sleep 0.1; done; sleep 0.5");
  await rig.decide(id, "approve");
  await huge;
  expect([(await run("cat ../said")).stdout, tip("main")]).toEqual([expect.stringContaining("Push again"), "6"]);
  await expect
    .poll(() => rig.api.query("select from approvals where id = $1 and used_by is null", [id]))
    .toHaveLength(1);
  expect([(await run("git push")).code, tip("main")]).toEqual([0, "90"]);
  expect(await thread.approvals()).toHaveLength(2);
});

test("the audit log says what was pushed, with or without a rule, and can be searched for it", async () => {
  for (const [host, refusal] of [
    ["free.test", null],
    ["refs.test", "DENIED_BY_RULE"],
  ]) {
    const { thread, run } = await cloneOf(host, `acme/${host}`);
    await run(`${commit("One")}; git push`);
    await expect
      .poll(() => rig.audit({ thread_key: thread.key, q: "commit to main" }))
      .toMatchObject([{ summary: `Push 1 commit to main of acme/${host}`, refusal }]);
  }
});

test("rules meet a push's refs, force and deletion, and git prints the reason", async () => {
  const { thread, tip, run } = await cloneOf("refs.test", "acme/refs");
  const toMain = await run(`${addMegabytes(5)}; ${commit("One")}; git push origin main:topic main`);
  expect(toMain).toMatchObject({ code: 1, stderr: expect.stringMatching(/main -> main .*Open a pull request/) });
  expect([tip("main"), tip("topic")]).toEqual(["Start", ""]);

  const forward = `git push origin HEAD:topic; ${commit("Two")}; ${commit("Three")}; git push --force origin HEAD:topic`;
  expect(await run(forward)).toMatchObject({ code: 0 });
  for (const rewrite of ["git commit -q --amend --allow-empty -m Other", "git reset -q --hard HEAD~"]) {
    expect((await run(`${rewrite}; git push -f origin HEAD:topic`)).stderr).toMatch(/rejected.*counts as forced/);
  }
  expect((await run("git tag v1 HEAD~; git push origin v1; git tag -f v1; git push -f origin v1")).stderr).toMatch(
    /new tag.*rejected.*Move the tag v1/s,
  );
  expect(tip("topic")).toBe("Three");

  const deletion = run("git push origin :topic");
  const { id, preview } = await thread.pending();
  expect(preview).toBe("Delete topic of acme/refs");
  await rig.decide(id, "approve");
  expect([(await deletion).code, tip("topic")]).toEqual([0, ""]);
});

test("a fast-forward to commits that were pushed to another branch is not forced", async () => {
  const { tip, run } = await cloneOf("refs.test", "acme/graphql");
  const pushes = `git push origin HEAD:next; ${commit("Ahead")}; git push origin HEAD:topic; git push origin HEAD:next`;
  expect([(await run(pushes)).code, tip("next")]).toEqual([0, "Ahead"]);
});

test("an exception for some refs lets a large push through, from a shallow clone too", async () => {
  const { tip, run } = await cloneOf("only.test", "acme/only");
  const shallow = `git clone -q --depth 1 https://only.test/acme/only.git s; cd s; ${addMegabytes(2)}; ${commit("One")}`;
  expect(await run(`${shallow}; git push origin HEAD:agent/a/b`)).toMatchObject({ code: 0 });
  expect(await run("cd s; git push origin HEAD:agent/c HEAD:main")).toMatchObject({ code: 1 });
  expect([tip("agent/a/b"), tip("agent/c"), tip("main")]).toEqual(["One", "", "Start"]);
});

test("git lfs pull passes in a read-only turn, and git lfs push does not", async () => {
  const content = "A large file\n";
  const oid = createHash("sha256").update(content).digest("hex");
  const asked = [];
  lfs.handlers["/acme/lfs.git/info/lfs/objects/batch"] = async (request, response) => {
    const { operation, objects } = await json(request);
    asked.push(operation);
    const actions = { download: { href: "https://lfs.test/object" } };
    response.writeHead(200, { "content-type": "application/vnd.git-lfs+json" });
    response.end(JSON.stringify({ objects: objects.map((object) => ({ ...object, actions })) }));
  };
  lfs.handlers["/object"] = (_, response) => response.end(content);
  const { thread, run } = await cloneOf("refs.test", "acme/lfs", { effects: "read_only" });
  const pulled = await run(`
    printf 'version https://git-lfs.github.com/spec/v1\\noid sha256:${oid}\\nsize ${content.length}\\n' > a.bin
    echo '*.bin filter=lfs' > .gitattributes; git add .; ${commit("Pointer")}
    git lfs install > /dev/null; git config lfs.url https://lfs.test/acme/lfs.git/info/lfs; git lfs pull; cat a.bin`);
  expect(pulled).toMatchObject({ code: 0, stdout: expect.stringContaining(content) });
  expect((await run("git lfs push origin main")).stderr).toMatch(/read.only/i);
  expect([asked, await thread.writes()]).toEqual([["download"], []]);
});
