// The real runner and git, with a puppet harness. The test plays the API and the backend.
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { RUNNER_EXIT } from "../../../protocol/runner/link-constants.ts";
import { UNFINISHED_COPY } from "../../../protocol/runner/sandbox.ts";
import { commit, writeFiles } from "../../api/environments/support.ts";
import { startGitServer } from "../../support/git-server.ts";
import { readyRig, startRig, temporaryFolder } from "./rig.ts";

const server = await startGitServer({ token: "right" });
afterAll(() => server.close());

const withToken = (token) => ({ env: { ANTHROPIC_API_KEY: "placeholder", GIT_TOKEN_127_0_0_1: token } });
const threadOn = (branch = null, is_confirmed = false) => ({ thread: { branch, is_confirmed } });
const gitIn = (rig, ...args) =>
  execFileSync("git", args, { cwd: join(rig.home, "workspace", "app"), encoding: "utf8" }).trim();
const placeOf = (rig) => [gitIn(rig, "branch", "--show-current"), gitIn(rig, "rev-parse", "HEAD")];

let count = 0;
function newRepository(files) {
  const name = `r${count++}/app`;
  server.createRepository(name, files);
  const url = `${server.url}/${name}`;
  const options = ({ state, home, base = null, agent, ...environment } = {}) => ({
    home,
    state: { ...withToken("right"), ...threadOn(), ...state },
    agent: {
      repo: { url, branch: "bobbin/own" },
      environment: {
        repos: [{ url, branch: base, installs: true }],
        ...{ variables: {}, files: [], setup: [], start: [], ...environment },
      },
      ...agent,
    },
  });
  async function build(environment) {
    const rig = await startRig(options({ ...environment, agent: { builds_snapshot: true } }));
    const outcome = () => rig.api.reports.find(({ kind, status }) => kind === "build" && status !== "building");
    await expect.poll(outcome).toBeDefined();
    await rig.stop();
    return { ...outcome(), home: rig.home };
  }
  return { name, url, options, build, commit: (...args) => commit(server, name, ...args) };
}

function copyOf({ home }) {
  const copy = temporaryFolder();
  execFileSync("cp", ["-aT", home, copy]);
  return copy;
}

test("a thread that claims a warm copy starts at the true head, installed, and is told of a moved lock file", async () => {
  const repo = newRepository({ ".bobbin/setup.sh": "echo $FLAVOUR >../installed", "web/yarn.lock": "1" });
  const variables = { FLAVOUR: "mint" };
  const built = await repo.build({ variables });
  expect(built).toMatchObject({ status: "built", bytes: expect.any(Number) });
  const start = [{ command: "cp ../installed ../started", repo: repo.url }];
  const rig = await readyRig(repo.options({ home: copyOf(built), variables, start, state: { thread: null } }));
  await expect.poll(() => readFileSync(join(rig.home, "workspace/started"), "utf8")).toBe("mint\n");

  const head = repo.commit({ "web/yarn.lock": "2" });
  rig.api.setState(threadOn());
  const { result } = await rig.ask("Hello");
  expect(placeOf(rig)).toEqual(["bobbin/own", head]);
  expect(result).toMatch(/\[Bobbin: web\/yarn.lock changed since .* Install again/);
  expect(rig.wrapper.started).toHaveLength(1);
  expect(rig.harness.options.env.FLAVOUR).toBe("mint");
  expect((await rig.ask("Again")).result).toBe("Echo: Again");
});

test("a copy reaches no thread that cannot fetch it, or its submodule, or that wants another repository", async () => {
  const [repo, lib] = [newRepository(), newRepository()];
  const gitmodules = `[submodule "lib"]\npath = lib\nurl = ../../${lib.name}`;
  repo.commit({ ".gitmodules": gitmodules }, { links: { lib: server.git(lib.name, "rev-parse", "main") } });
  const built = await repo.build({
    setup: [{ command: "mkdir ~/cache; cp lib/README.md ~/cache; chmod a-w ~/cache", repo: repo.url }],
  });
  const isErased = (home) => !existsSync(join(home, "cache")) && readdirSync(join(home, "workspace")).length === 0;
  const plain = async (home) => {
    await (await readyRig({ home })).stop();
    return home;
  };

  const rig = await readyRig(repo.options({ home: copyOf(built), state: { thread: null } }));
  rig.api.setState({ ...withToken("wrong"), ...threadOn() });
  rig.api.dispatch("Show me the code");
  expect(await rig.exited).toBe(RUNNER_EXIT.snapshotRefused);
  expect(rig.wrapper.started.flatMap(({ prompts }) => prompts)).toEqual([]);
  const next = await startRig(repo.options({ home: rig.home, state: withToken("wrong") }));
  await next.reaches("failed");
  expect([next.api.lastBoot.error.message.slice(0, 15), isErased(rig.home)]).toEqual(["Could not clone", true]);

  expect(isErased(await plain(copyOf(built)))).toBe(true);
  const cutShort = writeFiles(temporaryFolder(), { [UNFINISHED_COPY]: "", "cache/a": "", "workspace/app/a": "" });
  expect(isErased(await plain(cutShort))).toBe(true);

  server.git(lib.name, "config", "http.uploadpack", "false");
  expect(await (await startRig(repo.options({ home: copyOf(built) }))).exited).toBe(RUNNER_EXIT.snapshotRefused);
});

test("a warm sandbox that was given no copy clones nothing with the pool's credentials", async () => {
  const rig = await startRig(newRepository().options({ state: { thread: null } }));
  await rig.reaches("failed");
  expect(readdirSync(join(rig.home, "workspace"))).toEqual([]);
});

test("a failed set-up reports its log, and a thread without a snapshot is told what has not run", async () => {
  const repo = newRepository();
  const environment = {
    setup: [{ command: "cat ~/.toolrc >&2\n(exit 3)\necho unreached", repo: repo.url }],
    start: [{ command: "exit 4", repo: null }],
    files: [{ path: ".toolrc", data: btoa("50%\rno such target\r\n"), executable: false }],
  };
  const built = await repo.build(environment);
  expect(built).toMatchObject({ status: "failed", error: "The set-up ended with exit code 3." });
  expect(built.log).toMatch(/\n50%\nno such target\nThe set-up ended/);

  const rig = await readyRig(repo.options(environment));
  await expect.poll(() => existsSync(join(rig.home, ".bobbin/start.log"))).toBe(true);
  expect((await rig.ask("Hello")).result).toMatch(/set-up has not been run.*\(exit 3\)/s);
});

test("a thread starts on a base branch, a branch, a tag or a pull request", async () => {
  const repo = newRepository();
  const main = server.git(repo.name, "rev-parse", "main");
  const [fix, fork] = ["refs/heads/fix", "refs/pull/2/head"].map((ref) => repo.commit({ ref }, { ref }));
  server.git(repo.name, "update-ref", "refs/pull/1/head", fix);
  server.git(repo.name, "tag", "v1", fix);
  for (const [branch, base, place] of [
    [null, "fix", ["bobbin/own", fix]],
    ["fix", null, ["fix", fix]],
    ["main", null, ["bobbin/own", main]],
    ["fix/ref", null, ["fix", fix]],
    ["v1", null, ["bobbin/own", fix]],
    ["refs/pull/1/head", null, ["fix", fix]],
    ["refs/pull/2/head", null, ["bobbin/own", fork]],
  ]) {
    expect(placeOf(await readyRig(repo.options({ base, state: threadOn(branch) }))), branch).toEqual(place);
  }
  for (const [branch, message] of [
    ["fix/nope", /has no branch fix\/nope/],
    ["refs/pull/9/head", /Could not fetch pull request 9/],
  ]) {
    const rig = await startRig(repo.options({ state: threadOn(branch) }));
    await rig.reaches("failed");
    expect(rig.api.lastBoot.error.message).toMatch(message);
  }
});

test("a thread that is moved to another branch keeps its work, and later boots leave the agent where it went", async () => {
  const repo = newRepository();
  const first = await readyRig(repo.options());
  await first.stop();
  const { home } = first;
  writeFileSync(join(home, "workspace/app/README.md"), "Unsaved");
  const fix = repo.commit({ new: "" }, { ref: "refs/heads/fix" });

  const moved = await readyRig(repo.options({ home, state: threadOn("fix") }));
  await moved.stop();
  expect([placeOf(moved), gitIn(moved, "status", "--short")]).toEqual([["fix", fix], "M README.md"]);
  gitIn(moved, "switch", "--quiet", "--create", "mine");
  expect(placeOf(await readyRig(repo.options({ home, state: threadOn("fix") })))[0]).toBe("mine");
});

test("a fork's pull request that changes agent settings waits for a person, with the harness stopped", async () => {
  const repo = newRepository();
  const ref = "refs/pull/1/head";
  const fork = repo.commit({ ".claude/settings.json": "{}" }, { ref });
  const rig = await readyRig(repo.options({ home: copyOf(await repo.build()), state: { thread: null } }));
  rig.api.setState(threadOn(ref));
  await rig.reaches("trust_required");
  expect([rig.harness.stopped, existsSync(join(rig.home, "workspace/app/.claude"))]).toEqual([true, false]);
  rig.api.setState(threadOn(ref, true));
  await rig.reaches("ready_for_prompt");
  expect([placeOf(rig)[1], rig.harness.stopped]).toEqual([fork, false]);
});
