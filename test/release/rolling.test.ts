import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { startBobbin } from "../support/bobbin.ts";
import { query } from "../support/database.ts";
import { findRelease } from "./released-bobbin.ts";
import { doSomeWork, readWork, startWorkplace, storeSecrets } from "./workplace.ts";

const release = await findRelease();
beforeEach(({ skip }) => skip(Boolean(release.missing), release.missing));

const args = ["start", "--only", "api"];
const lease = { consumer_id: "frontend" };
const workplace = await startWorkplace();
let [old, today] = [];
let items = 0;

const sql = (text) => query(old.databaseUrl, text);

/** Takes one item through each write that a lease allows, on the replicas in turn. */
async function passInboxItem(first, second = first) {
  const id = `item-${items++}`;
  await first.client.inbox.put([{ id, thread_key: id, position: "0", payload: {} }]);
  expect((await second.client.inbox.claim(lease)).items).toMatchObject([{ id }]);
  await first.client.inbox.heartbeat(id, lease);
  await second.client.inbox.failed(id, { ...lease, retry_after_seconds: 0 });
  expect((await first.client.inbox.claim(lease)).items).toMatchObject([{ id }]);
  await second.client.inbox.done(id, lease);
}

async function passDelivery(first, second = first) {
  const delivery = { platform: "rolling" };
  const { execution_id: id, result_text } = await first.ask("rolling", "@say Still here", { delivery });
  expect(result_text).toBe("Still here");
  const claim = async ({ client }) => (await client.deliveries.claim({ ...lease, ...delivery })).deliveries;
  expect(await claim(second)).toMatchObject([{ execution_id: id }]);
  await first.client.deliveries.heartbeat(id, lease);
  await second.client.deliveries.failed(id, { ...lease, retry_after_seconds: 0 });
  expect(await claim(first)).toMatchObject([{ execution_id: id, final_payload: { result_text } }]);
  await second.client.deliveries.delivered(id, lease);
}

async function serve(...replicas) {
  await passInboxItem(...replicas);
  await passDelivery(...replicas);
}

beforeAll(async () => {
  if (release.missing) return;
  // With few connections, each has soon prepared every statement, as in a replica that has run for a while.
  old = await release.start({ args, env: { ...workplace.env, BOBBIN_DATABASE_POOL_SIZE: "2" } });
  await storeSecrets(old);
  for (let round = 0; round < 3; round++) await serve(old);
});

afterAll(async () => {
  for (const bobbin of [today, old]) await bobbin?.stop();
  await workplace.close();
});

test("a released replica refuses no request while a new one migrates", async () => {
  const queueColumns = () =>
    sql(`select table_name, column_name, data_type from information_schema.columns
      where table_name in ('inbox', 'deliveries') order by 1, 2`);
  const before = await queueColumns();
  let isStarting = true;
  const start = async () => {
    today = await startBobbin({ like: old, args }).finally(() => {
      isStarting = false;
    });
  };
  const keepServing = async () => {
    while (isStarting) await serve(old);
    await serve(old);
  };
  const outcomes = await Promise.allSettled([start(), keepServing()]);
  expect.soft(outcomes.flatMap(({ reason }) => reason ?? [])).toEqual([]);
  expect(await queueColumns(), "The release prepares `returning *` on these. Use a side table.").toEqual(before);
}, 180_000);

test("the two share the queues and a sandbox", async () => {
  await serve(old, today);
  await serve(today, old);
});

test("they store a tool call's claims alike, since either may hand the job to its host", async () => {
  const claims = [];
  workplace.upstream.handlers["/claims"] = async (_request, response) => {
    claims.push(...(await sql("select claims from tool_jobs where claims is not null")));
    response.end();
  };
  for (const { client } of [old, today]) {
    const call = { query: { thread_key: "rolling", user_id: "U1" }, body: { path: "/claims" } };
    expect(await client.request("POST", "/tools/service/get", call)).toMatchObject({ result: "/claims gave 200" });
  }
  expect(claims[0].claims).toMatchObject({ tool: "service", threadKey: "rolling", requester: "U1", executionId: null });
  expect(claims[1]).toMatchObject(claims[0]);
});

// A new column can also make a released statement ambiguous, and a new constraint can refuse its rows.
test("left alone on the new schema, the release does all its work, and today's code then reads it", async () => {
  // Asked for here, the thread's sandbox and its tokens are today's as a rule.
  await today.ask("meanwhile", "@say Ready");
  await today.kill("SIGTERM");
  await doSomeWork(old, "meanwhile");
  const shown = await readWork(old, "meanwhile");
  expect(old.output).not.toMatch(/"level":"error"/);
  await today.start();
  expect(await readWork(today, "meanwhile")).toMatchObject(shown);
}, 240_000);

test("it goes on when the schema has a migration that it does not know, but will not start again", async () => {
  await sql("insert into bobbin_migrations (name, run_on) values ('9999_future', now())");
  await serve(old);
  await expect(old.restart({ signal: "SIGTERM" })).rejects.toThrow(/belongs to a newer Bobbin.*Upgrade this copy/);
});
