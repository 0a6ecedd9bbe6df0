import { describe, expect, onTestFinished, test } from "vitest";
import { NoCapacityError, PermanentStartError } from "../../../api/backends/backend.ts";
import { sql } from "../../../api/base/db/sql.ts";
import { enforceTimeouts } from "../../../api/sandboxes/timeouts.ts";
import { startTestApi } from "../../support/api.ts";
import { ScriptedBackend } from "../../support/scripted-backend.ts";
import { ask, attemptOf, collect, ended, hang, newKey, states } from "../../support/turns.ts";
import { createOverlay } from "../workflows/support.ts";

async function start(env, options) {
  const api = await startTestApi({ env, ...options });
  onTestFinished(() => api.close());
  return api;
}

const warmIds = async (api) =>
  (await api.call("GET", "/api/agents?status=idle")).body.agents
    .filter(({ warm, bootState }) => warm && bootState === "ready_for_prompt")
    .map(({ agentId }) => agentId);

async function fullPool(api, size) {
  await expect.poll(() => warmIds(api)).toHaveLength(size);
  return warmIds(api);
}

/** One check of the time-outs, as by a replica that has long been up. */
const checkTimeouts = (api) => enforceTimeouts({ ...api.core, bus: { onlineMs: Infinity } });

/** Ends the pause that a pending sandbox has before its next try. */
const skipPause = (api) =>
  api.core.db.transaction(async (tx) => {
    if (await tx.run(sql`update runtimes set launch_at = now() where state = 'pending'`)) tx.notify("sandboxes");
  });

/** Resolves once the reconciler has looked a few more times. */
async function severalPasses(api, during = async () => {}) {
  let passes = 0;
  api.backend.beforeList = () => during(passes++);
  await expect
    .poll(async () => {
      await api.core.db.transaction(async (tx) => tx.notify("sandboxes"));
      return passes;
    })
    .toBeGreaterThan(3);
  api.backend.beforeList = async () => {};
}

describe("the warm pool", () => {
  test("serves new default threads, one each, and is refilled", async () => {
    const api = await start({ BOBBIN_WARM_POOL_SIZE: "2" });
    const warm = await fullPool(api, 2);
    const special = await api.client.spawn({ thread_key: newKey(), agents_md_override: "Be brief." });
    const spawned = await Promise.all([1, 2].map(() => api.client.spawn({ thread_key: newKey() })));
    expect(warm).not.toContain(special.runtime_id);
    expect(spawned.map(({ runtime_id }) => runtime_id).sort()).toEqual(warm.sort());
    expect((await ask(api, spawned[0].thread_key, "hello")).status).toBe("completed");

    await api.client.release(spawned[0].thread_key);
    const refilled = await fullPool(api, 2);
    expect(refilled).not.toContain(spawned[0].runtime_id);
    // A thread that has files needs its own volume.
    expect(refilled).not.toContain((await api.client.spawn({ thread_key: spawned[0].thread_key })).runtime_id);
  });

  test("can be claimed from while it is being refilled", async () => {
    const api = await start({ BOBBIN_WARM_POOL_SIZE: "2" });
    const warm = await fullPool(api, 2);
    const spawn = async () => (await api.client.spawn({ thread_key: newKey() })).runtime_id;
    const blocked = () => api.query("select from pg_locks where relation = 'volumes'::regclass and not granted");
    const claimed = await api.core.db.transaction(async (tx) => {
      await tx.run(sql`lock table volumes in share mode`);
      const first = await spawn();
      await expect.poll(blocked).not.toEqual([]);
      return [first, await spawn()];
    });
    expect(claimed.sort()).toEqual(warm.sort());
  });

  test("replaces one that died or grew old", async () => {
    const api = await start({ BOBBIN_WARM_POOL_SIZE: "2", BOBBIN_GRACE_SECONDS: "8" });
    const [dead, old] = await fullPool(api, 2);
    await api.query("update runtimes set created_at = now() - interval '61 minutes' where id = $1", [old]);
    api.backend.kill(dead);
    await expect.poll(async () => (await warmIds(api)).filter((id) => id !== dead && id !== old)).toHaveLength(2);
    await expect.poll(() => api.backend.removedVolumes).toHaveLength(2);
  });

  test("of 2 is exactly 2 after three restarts, all on the new code, and claimed sandboxes stay", async () => {
    let api = await start({ BOBBIN_WARM_POOL_SIZE: "2" });
    const claimed = await hang(api);
    let warm = await fullPool(api, 2);
    for (const code of ["1", "2", "3"]) {
      await api.stop();
      api.backend.fingerprint = code;
      api = await start({}, { like: api });
      const before = warm;
      await expect
        .poll(async () => (await warmIds(api)).filter((id) => before.includes(id) === (code === "1")))
        .toHaveLength(2);
      warm = await warmIds(api);
    }
    await expect.poll(() => [...api.backend.runners.keys()].sort()).toEqual([...warm, claimed.runner.spec.id].sort());
  });

  const [prompted, skilled] = [createOverlay(), createOverlay()];
  prompted.file("AGENTS.md", "Be brief.");
  skilled.file("skills/deploy/SKILL.md", "Deploy.");

  test("is replaced after a restart with another overlay or other settings, if a sandbox depends on them", async () => {
    let api = await start({ BOBBIN_WARM_POOL_SIZE: "1", BOBBIN_ACP_AGENTS: "added=agent" });
    const restartWith = async (change) => {
      const [before] = await fullPool(api, 1);
      await api.stop();
      api = await start(change, { like: api });
      return before;
    };
    for (const change of [
      { BOBBIN_OVERLAY_DIRS: prompted.dir },
      { BOBBIN_OVERLAY_DIRS: `${prompted.dir}:${skilled.dir}` },
      { BOBBIN_AUTO_RECOVER: "false" },
      { BOBBIN_CREDENTIAL_WAIT_SECONDS: "60" },
      { BOBBIN_HARNESS: "pi" },
      { BOBBIN_WARM_POOL_HARNESS: "added" },
      { BOBBIN_ACP_AGENTS: "added=agent --acp" },
    ]) {
      const before = await restartWith(change);
      const stopReason = async () => (await api.call("GET", `/api/agents/${before}`)).body.stopReason;
      await expect.poll(stopReason, { message: JSON.stringify(change) }).toMatch(/other code or settings/);
    }

    const kept = await restartWith({ BOBBIN_WARM_POOL_SIZE: "2", BOBBIN_IDLE_SECONDS: "600" });
    expect(await fullPool(api, 2)).toContain(kept);
  });

  test("is shared by replicas, and not offered while it lacks credentials", async () => {
    const api = await start({ BOBBIN_WARM_POOL_SIZE: "2", BOBBIN_WARM_POOL_HARNESS: "amp" });
    await start({}, { like: api });
    const waiting = async () =>
      (await api.call("GET", "/api/agents?status=waiting_for_credentials")).body.agents.map((a) => a.agentId);
    await expect.poll(waiting).toHaveLength(2);
    await severalPasses(api);
    expect(api.backend.started).toHaveLength(2);
    expect(await waiting()).not.toContain(
      (await api.client.spawn({ thread_key: newKey(), harness: "amp" })).runtime_id,
    );
  });
});

describe("idle sandboxes", () => {
  test("stop by stored times, across a restart; two messages then start one replacement", async () => {
    const before = await start({ BOBBIN_GRACE_SECONDS: "8" });
    const { thread_key } = await ask(before, newKey(), "hello");
    await before.stop();
    await before.query("update runtimes set idle_since = now() - interval '25 hours'");
    const api = await start({}, { like: before });
    await expect.poll(() => api.backend.runners.size).toBe(0);
    expect((await api.client.status(thread_key)).status).toBe("suspended");

    const turns = await Promise.all(["a", "b"].map((message) => ask(api, thread_key, message)));
    expect(turns).toMatchObject(Array(2).fill({ status: "completed", assignment_generation: 1 }));
    expect(api.backend.started.map(({ volumeId }) => volumeId)).toEqual(Array(2).fill(api.backend.started[0].volumeId));
  });

  test("are taken for stuck by how long a turn has waited, not by how long they were idle", async () => {
    const api = await start();
    const { runner, thread_key } = await attemptOf(api, await ask(api, newKey(), "one"));
    runner.disconnect();
    await expect.poll(() => api.query("select linked from runtimes")).toEqual([{ linked: false }]);
    await api.query("update runtimes set progress_at = now() - interval '1 hour'");
    const next = await api.client.execute({ thread_key, message: "two" });
    const stopReason = async () => {
      await checkTimeouts(api);
      return (await api.call("GET", `/api/agents/${runner.spec.id}`)).body.stopReason;
    };
    expect(await stopReason()).toBeNull();
    await api.query("update executions set created_at = now() - interval '11 minutes'");
    expect(await stopReason()).toContain("not ready for a turn");
    expect((await ended(api, next)).status).toBe("completed");
  });

  test("at capacity the longest idle is evicted; with none idle the turn queues, and says why", async () => {
    const api = await start({ BOBBIN_MAX_SANDBOXES: "2" });
    const oldest = await attemptOf(api, await ask(api, newKey(), "one"));
    const newer = await attemptOf(api, await ask(api, newKey(), "two"));
    const busy = await hang(api);
    expect([oldest, newer].map(({ runner }) => runner.exit !== undefined)).toEqual([true, false]);

    await hang(api, newer.thread_key);
    const neverStarted = await api.client.spawn({ thread_key: newKey(), agents_md_override: "private words" });
    await api.client.release(neverStarted.thread_key, { purge: true });
    expect(await api.query("select state, prompt from runtimes where id = $1", [neverStarted.runtime_id])).toEqual([
      { state: "stopped", prompt: null },
    ]);
    const queued = await api.client.execute({ thread_key: newKey(), message: "three" });
    await expect.poll(async () => (await api.client.execution(queued.execution_id)).waiting?.reason).toBe("capacity");
    busy.answer("done");
    expect((await ended(api, queued)).status).toBe("completed");
    expect((await ended(api, busy)).status).toBe("completed");
  });
});

describe("the backend", () => {
  test("is slow to start while clean-up runs: the turn completes", async () => {
    const api = await start({ BOBBIN_GRACE_SECONDS: "1" });
    api.backend.beforeStart = () => severalPasses(api);
    expect(await ask(api, newKey(), "hello")).toMatchObject({ status: "completed", attempts: 1 });
    expect(await api.query("select from runtimes")).toHaveLength(1);
  });

  test("cannot list: nothing is destroyed", async () => {
    const api = await start();
    const turn = await hang(api);
    await severalPasses(api, () => Promise.reject(new Error("The engine is down.")));
    turn.answer("done");
    expect(await ended(api, turn)).toMatchObject({ status: "completed", attempts: 1 });
  });

  test("fails half-way through a start: what it left is swept, and its authority is gone", async () => {
    const api = await start();
    let half = null;
    api.backend.beforeStart = async (spec) => {
      if (half) return;
      half = spec;
      api.backend.runners.set(spec.id, { exit: {}, end() {} });
      api.backend.runners.set("rt-orphan", { end() {} });
      throw new Error("The sandbox could not be made.");
    };
    expect((await ask(api, newKey(), "hello")).status).toBe("completed");
    await expect.poll(() => api.backend.runners.size).toBe(1);
    expect((await api.call("GET", "/api/agents", undefined, half.proxyCredential)).status).toBe(401);
  });

  test("can never start it: the turn fails with the cause", async () => {
    const api = await start();
    api.backend.beforeStart = () => Promise.reject(new PermanentStartError("The image is missing."));
    expect(await ask(api, newKey(), "one")).toMatchObject({
      terminal_reason: "sandbox_start_failed",
      error_text: "The image is missing.",
    });
  });

  test("is out of room: the turn says why it waits, an idle sandbox gives way, and the pool does not take its place", async () => {
    const api = await start({ BOBBIN_WARM_POOL_SIZE: "1" });
    await fullPool(api, 1);
    api.backend.beforeStart = async () => {
      if (api.backend.runners.size > 0) throw new NoCapacityError("The quota is used up.");
    };
    const turn = await api.client.execute({ thread_key: newKey(), message: "hello", model: "not-the-pools" });
    const refills = () => api.query("select from runtimes where thread_key is null and state = 'pending'");
    await expect.poll(refills).toHaveLength(1);
    await severalPasses(api);
    await skipPause(api);
    const { status, events } = await ended(api, turn);
    expect(status).toBe("completed");
    expect(states(events)[1].waiting.message).toContain("The quota is used up.");
  });

  test("starts sandboxes that keep dying: the turn fails with the last cause", async () => {
    const api = await start();
    api.backend.onBoot = (runner) => api.backend.kill(runner.spec.id, { exitCode: 1, reason: "It crashed." });
    const turn = await api.client.execute({ thread_key: newKey(), message: "hello" });
    await expect.poll(() => skipPause(api).then(() => api.backend.started)).toHaveLength(5);
    expect(await ended(api, turn)).toMatchObject({
      terminal_reason: "sandbox_start_failed",
      error_text: "The sandbox failed to start 5 times. It crashed.",
    });
  });

  test("of a host that went in the middle of a start leaves no turn waiting for ever", async () => {
    const api = await start();
    const { runner, thread_key } = await attemptOf(api, await ask(api, newKey(), "one"));
    runner.disconnect();
    await expect.poll(() => api.query("select linked from runtimes")).toEqual([{ linked: false }]);
    await api.query("update runtimes set state = 'starting', host = 'gone', launch_at = now() - interval '2 minutes'");
    await api.query("update volumes set host = 'gone'");
    const next = await api.client.execute({ thread_key, message: "two" });
    // The first gives the sandbox up, and the second moves its replacement.
    await checkTimeouts(api);
    await checkTimeouts(api);
    expect((await ended(api, next)).status).toBe("completed");
  });

  test("of a host that has gone has its stopping sandboxes written off, unless they hold a thread's volume", async () => {
    const api = await start();
    await api.query(
      "insert into hosts values ('gone', now() - interval '11 minutes'), ('quiet', now() - interval '8 minutes')",
    );
    await api.query(
      "insert into runtimes (id, role, state, host) select host, 'agent', 'stopping', host from hosts where host <> 'scripted'",
    );
    await api.query(`
      with thread as (insert into threads (thread_key) values ('t')), volume as (insert into volumes values ('v', 'gone'))
      insert into runtimes (id, role, state, host, thread_key, volume_id) values ('guard', 'agent', 'stopping', 'gone', 't', 'v')`);
    await checkTimeouts(api);
    const { agents } = (await api.call("GET", "/api/agents")).body;
    expect(agents.map(({ agentId }) => agentId).sort()).toEqual(["guard", "quiet"]);
  });

  test("of another host is not judged; when that host has gone, its thread moves and is told", async () => {
    const first = await start();
    const turn = await attemptOf(first, await ask(first, newKey(), "hello"));
    const backend = Object.assign(new ScriptedBackend(), { host: "elsewhere" });
    const second = await start({}, { like: first, backend });
    await severalPasses(second);
    await checkTimeouts(second);
    expect((await ask(second, turn.thread_key, "again")).status).toBe("completed");
    expect(backend.started).toEqual([]);

    await first.stop({ endSandboxes: true });
    const waiting = await second.client.execute({ thread_key: turn.thread_key, message: "moved" });
    const checkAfter = async (silence) => {
      await second.query("update hosts set seen_at = now() - $1::interval where host = 'scripted'", [silence]);
      await checkTimeouts(second);
      return second.query("select from volumes where host = 'scripted'");
    };
    expect(await checkAfter("8 minutes")).toHaveLength(1);
    expect(await checkAfter("11 minutes")).toHaveLength(0);
    const moved = await ended(second, waiting);
    expect(moved.status).toBe("completed");
    expect(moved.events.find(({ event }) => event === "notice").data.kind).toBe("files_lost");
  });
});

test("retention takes old files, deltas, deliveries and inbox rows, and leaves the rest", async () => {
  const before = await start();
  const [old, recent] = [await ask(before, newKey(), "old"), await ask(before, newKey(), "recent")];
  for (const id of ["old", "recent"])
    await before.client.inbox.put([{ id, thread_key: id, position: "1", payload: {} }]);
  await before.stop({ endSandboxes: true });
  await before.query(
    "update inbox set status = 'done', settled_at = now() - case id when 'old' then 3 else 1 end * interval '1 day'",
  );
  await before.query("update unpruned_turns set completed_at = now() - interval '8 days' where execution_id = $1", [
    old.execution_id,
  ]);
  await before.query(`
    insert into deliveries (id, kind, platform, target, status, ready_at, available_at, settled_at)
    select id, 'turn', 'nobody', '{}', status, now() - ready * day, now() - available * day, now() - settled * day
    from (values
      ('unclaimed', 'pending', 31, 31, null), ('given up', 'dead', 31, 31, 31), ('kept: waiting', 'pending', 29, 31, null),
      ('kept: retried', 'pending', 31, 1, null), ('kept: unfinished', 'pending', null, 31, null), ('kept: dead', 'dead', 31, 31, 29)
    ) ages (id, status, ready, available, settled), (values (interval '1 day')) unit (day)`);
  const { volumeId } = before.backend.started[0];
  await before.query("update volumes set used_at = now() - case id when $1 then 31 else 29 end * interval '1 day'", [
    volumeId,
  ]);

  const api = await start({}, { like: before });
  await expect.poll(() => api.backend.removedVolumes).toEqual([volumeId]);
  await expect.poll(() => api.query("select id from inbox")).toEqual([{ id: "recent" }]);
  await expect.poll(() => api.query("select left(id, 4) from deliveries")).toEqual(Array(4).fill({ left: "kept" }));
  const replay = (turn) => collect(api.client.events(turn.thread_key, { executionId: turn.execution_id }));
  expect(await replay(old)).toEqual(old.events.filter(({ data }) => data.type !== "text_delta"));
  expect(await replay(recent)).toEqual(recent.events);

  const returns = await Promise.all(["a", "b"].map((message) => ask(api, old.thread_key, message)));
  const notices = returns.flatMap(({ events }) => events).filter(({ event }) => event === "notice");
  expect(notices).toMatchObject([{ data: { kind: "files_expired" } }]);
  expect(returns.map(({ result_text }) => result_text).join()).toContain("files were deleted");
});
