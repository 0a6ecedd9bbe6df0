import { pino } from "pino";
import { expect, vi } from "vitest";
import { sql } from "../../api/base/db/sql.ts";
import { shownText, startPlaygroundSlack } from "../../playground/slack/index.ts";
import { startSlackbot } from "../../slackbot/start.ts";
import { startTestApi } from "../support/api.ts";

export const keyOf = ({ channel, ts, thread_ts = ts }) => `slack:${channel}:${thread_ts}`;
export const isProgress = (message) => message.metadata?.event_payload.id.endsWith("/progress");

export function startBot({ api, slack, logged }, env = {}) {
  return startSlackbot({
    env: {
      BOBBIN_SLACKBOT_PORT: "0",
      BOBBIN_SLACK_PROGRESS_SECONDS: "0.1",
      BOBBIN_SLACK_RATE_FACTOR: "1000",
      ...slack.env,
      ...env,
    },
    api,
    log:
      process.env.TEST_LOG || !logged
        ? pino({ level: process.env.TEST_LOG ?? "silent" })
        : pino({ level: "trace" }, { write: (line) => logged.push(line) }),
  });
}

/** Every row of every table, and the slackbot's log, as one text. */
export async function everythingStored({ api, logged }) {
  const tables = await api.query("select tablename from pg_tables where schemaname = current_schema()");
  const rows = await Promise.all(tables.map(({ tablename }) => api.query(`select t::text from ${tablename} t`)));
  return JSON.stringify([rows, logged]);
}

export async function readiness(bot) {
  const response = await fetch(`${bot.url}/readyz`);
  return response.ok ? "ready" : (await response.json()).message;
}

/**
 * The real API and slackbot, with the playground's Slack. A scripted runner answers "Done." to any prompt but one whose
 * last message holds "@hang", which the test finishes through `turn`.
 */
export async function startWorld({ env, apiEnv, slack: slackOptions } = {}) {
  const api = await startTestApi({ env: { BOBBIN_MAX_SANDBOXES: "500", ...apiEnv } });
  const slack = await startPlaygroundSlack({ rateLimits: false, ...slackOptions });
  const { db } = api.core;
  const turns = [];
  api.backend.onTurn = (turn) => {
    turns.push(turn);
    if (!turn.text.includes("@hang")) turn.answer("Done.");
  };

  const world = {
    api,
    slack,
    /** The slackbot's log. */
    logged: [],
    /** Replaces the slackbot, with these settings on top of the world's. */
    async restart(changes) {
      await world.bot?.stop();
      world.bot = await startBot(world, { ...env, ...changes });
      slack.deliverTo(world.bot.url);
      await vi.waitUntil(async () => (await readiness(world.bot)) === "ready", 60_000);
    },
    executions: (thread) => db.rows(sql`select * from executions where thread_key = ${keyOf(thread)} order by seq`),
    /** The nth turn that a runner was given in this thread, once there is one. */
    async turn(thread, nth = 0) {
      const find = async () => {
        const ids = (await world.executions(thread)).map(({ id }) => id);
        return turns.filter(({ execution_id }) => ids.includes(execution_id))[nth];
      };
      await expect.poll(find).toBeDefined();
      return find();
    },
    /** The bot's messages in a thread, but for progress. */
    replies: (thread) => slack.botReplies(thread).filter((message) => !isProgress(message)),
    texts: (thread) => world.replies(thread).map(shownText),
    progress: (thread) => slack.botReplies(thread).findLast(isProgress),
    /** Waits until the progress message matches, and gives it. */
    async progressShows(thread, pattern) {
      await expect.poll(() => shownText(world.progress(thread) ?? { text: "" })).toMatch(pattern);
      return world.progress(thread);
    },
    lastWhisper: (user) => shownText(slack.ephemerals(user).at(-1) ?? { text: "" }),
    /** Waits until all that Slack has sent has been taken from the inbox. */
    handled: () => expect.poll(() => db.rows(sql`select id from inbox where status = 'pending'`)).toEqual([]),
    /** Waits until the thread's work has all been delivered, and gives the replies' texts. */
    async settled(thread) {
      const pending = sql`select id from inbox where status = 'pending'
        union all select id from deliveries where status = 'pending' and thread_key = ${keyOf(thread)}`;
      await expect.poll(() => db.rows(pending)).toEqual([]);
      return world.texts(thread);
    },
    /** Makes the API fail to insert into a table, until the function that it gives is called. */
    async breakTable(table) {
      await api.query(`alter table ${table} add constraint broken check (false) not valid`);
      return () => api.query(`alter table ${table} drop constraint broken`);
    },
    async close() {
      await world.bot.stop();
      await slack.close();
      await api.close();
    },
  };
  await world.restart();
  return world;
}
