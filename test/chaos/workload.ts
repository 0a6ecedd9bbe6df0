import { setMaxListeners } from "node:events";
import { pause } from "../../lib/timing.ts";
import { IDS, shownText } from "../../playground/slack/index.ts";
import { isProgress } from "../slackbot/support.ts";
import { KINDS } from "./agent-script.ts";
import { runHeldRequest, untilAccepted } from "./held-requests.ts";
import { REPO, runPullRequest } from "./pull-requests.ts";
import { seededRandom } from "./random.ts";
import { untilAnswered, waitFor } from "./waiting.ts";

const LANES = 6;
const THREADS_PER_REPO = 4;
const TURNS_PER_RUN = 10;
const TURNS_PER_HELD_REQUEST = 12;
const TURNS_PER_PULL_REQUEST = 25;

/** People in several Slack threads at once, a reader on each thread's stream, and a script that starts workflows. */
export class Workload {
  jobs = [];
  threads = [];
  runs = [];
  /** What became of each held request, once it is over. */
  held = [];
  /** The same, for each pull request. */
  pulls = [];
  /** How many messages may have been sent by now. */
  allowed = 0;
  #install;
  #options;
  #reading = new AbortController();

  constructor(install, options) {
    this.#install = install;
    this.#options = options;
    setMaxListeners(0, this.#reading.signal);
  }

  async run() {
    await Promise.all(Array.from({ length: LANES }, (_, lane) => this.#lane(seededRandom(this.#options.seed, lane))));
    await Promise.all(this.runs.map(({ started }) => started));
    this.held = await Promise.all(this.held);
    this.pulls = await Promise.all(this.pulls);
  }

  unanswered() {
    return this.jobs.filter((job) => job.accepted && !job.isOver);
  }

  /** The texts of the bot's messages in a thread, but for progress. */
  repliesIn({ root }) {
    return this.#install.slack
      .botReplies(root)
      .filter((message) => !isProgress(message))
      .map(shownText);
  }

  stopReading() {
    this.#reading.abort();
  }

  async #lane(random) {
    const hasRoom = () => this.jobs.length < this.#options.turns;
    const own = [];
    while (hasRoom()) {
      // Sometimes back to an old thread, whose sandbox has been evicted by now.
      const old = random.chance(0.2) && random.pick(own);
      const thread = old || { jobs: [], events: [] };
      for (let rounds = random.between(2, 8); rounds > 0; rounds--) {
        while (hasRoom() && this.jobs.length >= this.allowed) await pause(50);
        if (!hasRoom()) return;
        // A second person's message queues behind the first.
        for (const user of random.chance(0.2) ? [IDS.you, IDS.teammate] : [IDS.you]) {
          if (hasRoom()) await this.#mention(thread, user, random.pick(this.#options.kinds ?? KINDS));
        }
        thread.isStalled = !(await waitFor(() => this.repliesIn(thread).length >= thread.jobs.length));
        for (const job of thread.jobs) job.isOver = true;
        if (thread.isStalled) break;
      }
      if (!old && !thread.isStalled) own.push(thread);
    }
  }

  async #mention(thread, user, kind) {
    const job = { name: `job-${this.jobs.length}`, kind, thread };
    this.jobs.push(job);
    thread.jobs.push(job);
    if (this.jobs.length % TURNS_PER_RUN === 0) this.#startRun(`job-${this.#options.turns + this.runs.length}`);
    // The upgrade page says to leave what is new until no released replica is left.
    const isUpgraded = !this.#install.hasReleased;
    if (isUpgraded && this.jobs.length % TURNS_PER_HELD_REQUEST === 7)
      this.held.push(runHeldRequest(this.#install, this.held.length));
    if (isUpgraded && !this.#options.kinds && this.jobs.length % TURNS_PER_PULL_REQUEST === 2)
      this.pulls.push(runPullRequest(this.#install, this.pulls.length));
    const hasRepo = this.#options.soak && !thread.root && this.threads.length % THREADS_PER_REPO === 1;
    const flag = hasRepo ? `--repo ${REPO} ` : "";
    const sent = await this.#install.slack.mention(`${flag}${kind} ${job.name}`, { thread: thread.root, user });
    job.ts = sent.ts;
    if (!thread.root) {
      Object.assign(thread, { root: sent, key: `slack:${sent.channel}:${sent.ts}` });
      this.threads.push(thread);
      this.#read(thread);
    }
    job.accepted = await untilAccepted(sent);
  }

  async #read(thread) {
    const { signal } = this.#reading;
    while (!signal.aborted) {
      try {
        for await (const event of this.#install.client.events(thread.key, { signal })) thread.events.push(event);
      } catch (error) {
        // The thread is not there until a slackbot has handed over its first message.
        if (error.status !== 404 || thread.events.length > 0) {
          thread.streamError = error;
          return;
        }
        await pause(200, signal);
      }
    }
  }

  #startRun(name) {
    const { client, outside } = this.#install;
    const post = (path, body) => untilAnswered(() => client.request("POST", path, { body }));
    const input = { job: name, outsideUrl: outside.url, channel: IDS.general };
    const run = { name };
    this.runs.push(run);
    run.started = (async () => {
      run.id = (await post("/workflows/runs", { workflow_name: "errand", input, trigger_key: name })).run_id;
      await pause(2000);
      await post("/workflows/events", { event_type: "go", correlation_id: name, payload: {} });
    })();
  }
}

export { waitFor };
