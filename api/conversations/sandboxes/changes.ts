import type { Report } from "../../../protocol/runner/link.ts";
import type { Queries, Transaction } from "../../base/db/database.ts";
import { newId } from "../../base/db/ids.ts";
import type { Sql } from "../../base/db/sql.ts";
import { columnsTo, json, seconds, sql } from "../../base/db/sql.ts";
import { warmClaims } from "../../base/instruments.ts";
import { BOOT_TOPIC, SANDBOX_TOPIC, SUPERVISOR_TOPIC, WARM_CLAIMED_TOPIC } from "../../base/topics.ts";
import type { AgentChoice } from "../threads/agent-choice.ts";
import type { Place } from "../threads/environment.ts";
import type { LockedThread } from "../threads/lock.ts";
import type { LockedSandbox, SandboxRow } from "./rows.ts";
import { IS_WARM, SANDBOX_COLUMNS } from "./rows.ts";
import { createVolume, markVolumeFree, placeVolumes } from "./volumes.ts";

// Every write to `runtimes` and `boot_events`, in the order of a sandbox's life: pending, starting, live, stopping, stopped.

const KEPT_BOOT_EVENTS = 200;
/** A copy keeps a core and the disk busy, so the thread that took the last one gets to its first command before that. */
const COPY_DELAY_SECONDS = 1;

/** Asks for the sandbox that an assignment names. A reader gives up the volume for it. */
export function requestSandbox({ tx, key }: LockedThread, generation: number, delaySeconds: number): void {
  tx.send(sql`
    update runtimes set state = case when state = 'pending' then 'stopped' else 'stopping' end,
      stopped_at = case when state = 'pending' then now() end, stop_reason = 'Its thread needed the volume.'
    where thread_key = ${key} and role = 'reader' and state in ('pending', 'starting', 'live')`);
  tx.send(sql`
    insert into runtimes (id, role, thread_key, generation, volume_id, harness, model, effort, prompt, repo, environment, launch_at)
    select runtime_id, 'agent', thread_key, generation, volume_id, harness, model, effort, prompt, repo, environment,
      now() + ${seconds(delaySeconds)}
    from assignments where thread_key = ${key} and generation = ${generation}`);
  tx.notify(SUPERVISOR_TOPIC);
}

/** With `host`, only that host may start it, because the snapshot that it needs is there. */
export function requestWarmSandbox(
  tx: Transaction,
  fingerprint: string,
  { harness, model, effort, prompt, repo, environment }: AgentChoice,
  host?: string,
): void {
  const volumeId = createVolume(tx);
  if (host) placeVolumes(tx, [volumeId], host);
  tx.send(sql`
    insert into runtimes (id, role, fingerprint, volume_id, harness, model, effort, prompt, repo, environment, launch_at)
    values (${newId("rt")}, 'agent', ${fingerprint}, ${volumeId}, ${harness}, ${model}, ${effort}, ${prompt}, ${repo},
      ${environment}, now() + ${seconds(host ? COPY_DELAY_SECONDS : 0)})`);
  tx.notify(SUPERVISOR_TOPIC);
}

/** Asks for a sandbox that builds a snapshot. It has no thread, and so only shared credentials. Returns its id. */
export function requestBuilder(tx: Transaction, name: string, { repo, environment }: Place, volumeId: string): string {
  const id = newId("rt");
  tx.send(sql`
    insert into runtimes (id, role, name, volume_id, prompt, repo, environment)
    values (${id}, 'agent', ${name}, ${volumeId}, '', ${repo}, ${environment})`);
  tx.notify(SUPERVISOR_TOPIC);
  return id;
}

/** Asks for a sandbox that runs the tool host. Returns its sandbox's id. */
export async function requestToolHost(tx: Transaction, name: string): Promise<string> {
  const id = newId("rt");
  await tx.run(sql`insert into runtimes (id, role, name) values (${id}, 'tool_host', ${name})`);
  tx.notify(SUPERVISOR_TOPIC);
  return id;
}

/** Asks for a sandbox that only reads a volume. Returns its id. */
export function requestReader({ tx, key }: LockedThread, volumeId: string): string {
  const id = newId("rt");
  tx.send(sql`insert into runtimes (id, role, thread_key, volume_id) values (${id}, 'reader', ${key}, ${volumeId})`);
  tx.notify(SUPERVISOR_TOPIC);
  return id;
}

/** Restarts its idle clock. */
export async function touchReader(db: Queries, id: string): Promise<void> {
  await db.run(sql`update runtimes set idle_since = now() where id = ${id}`);
}

/** Returns the id of a tool's host, if it has one, and restarts its idle clock. */
export async function touchToolHost(tx: Transaction, name: string): Promise<string | undefined> {
  const host = await tx.first<{ id: string }>(sql`
    update runtimes set idle_since = now()
    where role = 'tool_host' and name = ${name} and state in ('pending', 'starting', 'live') returning id`);
  return host?.id;
}

/**
 * Makes a warm sandbox the thread's own, volume and all. One that is still booting is a head start too. One with a
 * repository is not ready until the thread's own credentials have fetched that.
 */
export async function claimWarmSandbox(
  { tx, key, row }: LockedThread,
  fingerprint: string,
  { repo }: Place,
): Promise<{ id: string; volume_id: string } | undefined> {
  const claimed = await tx.first<{ id: string; volume_id: string }>(sql`
    update runtimes set thread_key = ${key}, generation = ${row.generation}, idle_since = now(), progress_at = now(),
      boot_state = case when repo is null then boot_state else 'spawning' end
    where id = (
      select id from runtimes where ${IS_WARM} and fingerprint = ${fingerprint} and missing = '{}' and (
        (boot_state = 'ready_for_prompt' and linked and link_seen_at > now() - interval '1 minute') or
        (boot_state = 'spawning' and state <> 'pending' and created_at > now() - ${seconds(repo ? 120 : 10)}))
      order by boot_state = 'spawning', created_at limit 1 for no key update skip locked)
    returning id, volume_id`);
  if (claimed) tx.notify(WARM_CLAIMED_TOPIC);
  tx.afterCommit(() => warmClaims.inc({ result: claimed ? "hit" : "miss" }));
  return claimed;
}

/** A sandbox that a release left running serves the next generation, if that wants the very same agent. */
export async function keepSandbox(
  { tx, key, row }: LockedThread,
  id: string,
  choice: AgentChoice,
): Promise<{ id: string; volume_id: string } | undefined> {
  return tx.first(sql`
    update runtimes set generation = ${row.generation}
    where id = ${id} and state in ('pending', 'starting', 'live') and volume_id = ${row.volume_id}
      and (harness, prompt) = (${choice.harness}, ${choice.prompt})
      and model is not distinct from ${choice.model} and repo is not distinct from ${choice.repo}
      and effort is not distinct from ${choice.effort} and environment is not distinct from ${choice.environment}
      and not exists (select from executions where thread_key = ${key} and completed_at is null)
    returning id, volume_id`);
}

/** Leases those of the pending sandboxes that no thread has locked just now. */
export function markStarting(
  tx: Transaction,
  ids: string[],
  host: string,
  leaseSeconds: number,
): Promise<SandboxRow[]> {
  return tx.rows(sql`
    update runtimes set state = 'starting', host = ${host}, launch_at = now() + ${seconds(leaseSeconds)}
    where id = any(array(select id from runtimes where id = any(${ids}) and state = 'pending' for no key update skip locked))
    returning ${SANDBOX_COLUMNS}`);
}

/** Zero seconds ends the lease. */
export async function setLaunchLease(db: Queries, id: string, leaseSeconds: number): Promise<void> {
  await db.run(sql`update runtimes set launch_at = now() + ${seconds(leaseSeconds)} where id = ${id}`);
}

/** Puts a sandbox that found no room back in the queue. Returns false if it was retired meanwhile. */
export async function markPendingAgain(tx: Transaction, id: string, delaySeconds: number): Promise<boolean> {
  tx.notify(SUPERVISOR_TOPIC);
  const changed = await tx.run(sql`
    update runtimes set state = 'pending', launch_at = now() + ${seconds(delaySeconds)}
    where id = ${id} and state = 'starting'`);
  return changed > 0;
}

export function markLaunched(tx: Transaction, id: string): void {
  tx.send(sql`
    update runtimes set launch_at = now(), progress_at = now(), link_seen_at = coalesce(link_seen_at, now()),
      state = case when state = 'starting' then 'live' else state end
    where id = ${id}`);
  // It may have died, or been released, while it started.
  tx.notify(SUPERVISOR_TOPIC);
}

/** For one whose launcher died after starting it. */
export async function markAdopted(db: Queries, id: string): Promise<void> {
  await db.run(sql`
    update runtimes set state = 'live', link_seen_at = coalesce(link_seen_at, now()), progress_at = now()
    where id = ${id} and state = 'starting' and launch_at <= now()`);
}

/** Returns false if another process has enrolled. The same one may repeat it, because its reply can be lost. */
export async function markEnrolled(db: Queries, id: string, instance: string): Promise<boolean> {
  const changed = await db.run(sql`
    update runtimes set enrolled_instance = ${instance}
    where id = ${id} and coalesce(enrolled_instance, ${instance}) = ${instance}`);
  return changed > 0;
}

/** A new link takes the place of any other. Gives nothing if the sandbox was retired. */
export function markLinked(
  db: Queries,
  id: string,
): Promise<{ link_epoch: number; thread_key: string | null; prompt: string } | undefined> {
  return db.first(sql`
    update runtimes set link_epoch = link_epoch + 1, linked = true, link_seen_at = now(), state = 'live'
    where id = ${id} and role = 'agent' and state in ('starting', 'live') returning link_epoch, thread_key, prompt`);
}

/** A row that is locked is skipped, since waiting for several could deadlock. The next call covers it. */
export async function markLinksSeen(
  db: Queries,
  links: { sandboxId: string; epoch: number; quietMs: number }[],
): Promise<void> {
  await db.run(sql`
    with heard as (
      select id, quiet from runtimes join unnest(
        ${links.map((link) => link.sandboxId)}::text[], ${links.map((link) => link.epoch)}::int[],
        ${links.map((link) => link.quietMs / 1000)}::float8[]) as link (id, link_epoch, quiet) using (id, link_epoch)
      for no key update of runtimes skip locked
    )
    update runtimes r set link_seen_at = greatest(link_seen_at, now() - make_interval(secs => quiet))
    from heard where r.id = heard.id`);
}

export async function markUnlinked(db: Queries, id: string, epoch: number, quietMs: number): Promise<void> {
  await db.run(sql`
    update runtimes set linked = false, link_seen_at = now() - ${seconds(quietMs / 1000)}
    where id = ${id} and link_epoch = ${epoch} and linked`);
}

export function markAcked(tx: Transaction, id: string, seq: number): void {
  tx.send(sql`update runtimes set acked_seq = ${seq}, link_seen_at = now() where id = ${id}`);
}

export function markBootState({ tx, sandbox }: LockedSandbox, report: Extract<Report, { kind: "boot" }>): void {
  const { state, error, detail, prompt_attempts } = report;
  const fields = { boot_state: state, boot_events: sandbox.boot_events + 1 };
  Object.assign(sandbox, fields);
  tx.send(sql`
    with logged as (
      insert into boot_events (runtime_id, seq, state, detail)
      values (${sandbox.id}, ${sandbox.boot_events}, ${state}, ${detail ?? error?.message})
    ), trimmed as (
      delete from boot_events where runtime_id = ${sandbox.id} and seq = ${sandbox.boot_events - KEPT_BOOT_EVENTS}
    )
    update runtimes
    set ${columnsTo(fields)}, progress_at = now(), last_error = coalesce(${json(error)}::jsonb, last_error),
      prompt_attempts = coalesce(${prompt_attempts}, prompt_attempts)
    where id = ${sandbox.id}`);
  tx.notify(BOOT_TOPIC, sandbox.id);
}

/** With `isProgress`, the time that the sandbox has to become ready starts again. */
export function markCredentialsChecked(tx: Transaction, id: string, missing: string[], isProgress: boolean): void {
  tx.send(sql`
    update runtimes
    set missing = ${missing}, credentials_checked_at = now(), progress_at = case when ${isProgress} then now() else progress_at end
    where id = ${id}`);
}

export function requestRestart(tx: Transaction, id: string): void {
  tx.send(sql`update runtimes set restarts = restarts + 1 where id = ${id}`);
}

export function markIdle(tx: Transaction, id: string): void {
  tx.send(sql`update runtimes set idle_since = now(), progress_at = now() where id = ${id}`);
}

/** Keeps the volume of a sandbox with no thread from being discarded when that stops. */
export function detachVolume(tx: Transaction, id: string): void {
  tx.send(sql`update runtimes set volume_id = null where id = ${id}`);
}

/** Voids a sandbox's tokens at once, and has its host stop it. It does nothing about its turns. */
export async function retireSandbox(tx: Transaction, id: string, reason: string): Promise<void> {
  // One that is pending is never `stopping`: that would count as a use of its volume, which another may have.
  const retired = await tx.first<Pick<SandboxRow, "state">>(sql`
    update runtimes
    set state = case when state = 'pending' then state else 'stopping' end, stop_reason = ${reason}, linked = false
    where id = ${id} and state in ('pending', 'starting', 'live') returning state`);
  if (!retired) return;
  if (retired.state === "pending") await recordStop(tx, id);
  tx.notify(SANDBOX_TOPIC, id);
  tx.notify(BOOT_TOPIC, id);
  tx.notify(SUPERVISOR_TOPIC);
}

/** Nothing is left of the sandbox, so its volume is free. One that never had a thread has nothing worth keeping. */
export async function recordStop(tx: Transaction, id: string): Promise<void> {
  const stopped = await tx.first<Pick<SandboxRow, "volume_id" | "thread_key">>(sql`
    update runtimes set state = 'stopped', stopped_at = now(), prompt = null
    where id = ${id} and state in ('pending', 'stopping') returning volume_id, thread_key`);
  if (stopped) markVolumeFree(tx, stopped.volume_id, stopped.thread_key === null);
  tx.notify(SUPERVISOR_TOPIC);
}

/** Gives up the sandboxes on a volume whose host has gone, and points the thread's pending ones at another volume. */
export function moveSandboxes({ tx, key }: LockedThread, fromVolumeId: string, toVolumeId: string): void {
  tx.send(sql`
    update runtimes set state = 'stopped', stopped_at = now(), stop_reason = coalesce(stop_reason, 'Its host had gone.')
    where volume_id = ${fromVolumeId} and state in ('starting', 'live', 'stopping')`);
  tx.send(sql`update runtimes set volume_id = ${toVolumeId} where thread_key = ${key} and volume_id = ${fromVolumeId}`);
  tx.notify(SUPERVISOR_TOPIC);
}

export function deleteStoppedSandboxes(db: Queries, before: Sql, limit: number): Promise<number> {
  return db.run(sql`
    delete from runtimes where id = any(array(
      select id from runtimes where state = 'stopped' and stopped_at < ${before} limit ${limit}))`);
}
