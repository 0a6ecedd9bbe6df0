import type { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import { ExpiringCache } from "../../../lib/expiring-cache.ts";
import { within } from "../../../lib/timing.ts";
import {
  type DirectoryRequest,
  emailReply,
  NAMES_A_REQUEST,
  namesReply,
  type PersonReply,
  personReply,
} from "../../../protocol/api/front-ends.ts";
import { type Surroundings, surroundings } from "../../../protocol/api/origin.ts";
import type { Core } from "../../base/core.ts";
import { PERSON_TOPIC } from "../../base/topics.ts";
import { askNewSlackbot } from "./ask.ts";
import { hasFrontEnd } from "./presence.ts";

type Uses = Pick<Core, "db" | "bus">;

/** The longest that someone can still see a channel's threads after leaving it, if Slack's event is lost. */
const PERSON_MS = 60_000;
/** Someone who has just joined should not wait that long, and someone who keeps asking must not use up Slack's limit. */
const RECHECK_MS = 5000;
const WAIT_MS = 15_000;
const NAME_MS = 600_000;
const NAMES_WAIT_MS = 2000;
const ENTRIES = 10_000;
/** After this long, Slack counts as disconnected on purpose. */
const GONE_SECONDS = 86_400;
const SLACK_ID = /^[UWCG][A-Z0-9_]+$/;

const directories = new WeakMap<Uses["bus"], Directory>();

export function directoryOf(core: Uses): Directory {
  const directory = directories.get(core.bus) ?? new Directory(core);
  directories.set(core.bus, directory);
  return directory;
}

/**
 * Slack's people and channels, as the slackbot reports them. Nothing is stored, so a missed event or a restart cannot
 * leave anyone with a channel for more than a minute.
 */
export class Directory {
  readonly #core: Uses;
  readonly #people = new ExpiringCache<PersonReply & { askedAt: number }>(ENTRIES, PERSON_MS);
  readonly #names = new ExpiringCache<string | undefined>(ENTRIES, NAME_MS);
  readonly #heard = new Set<string>();

  constructor(core: Uses) {
    this.#core = core;
  }

  /** Throws a 503 if Slack cannot be asked. With `wanting`, a channel that they lack is looked for again. */
  async person(id: string, { wanting, isFresh }: { wanting?: string; isFresh?: boolean } = {}): Promise<PersonReply> {
    this.#listenFor(id);
    const lookUp = async (): Promise<PersonReply & { askedAt: number }> => ({
      askedAt: Date.now(),
      ...(await this.#ask({ action: "describe_person", user_id: id }, personReply)),
    });
    if (isFresh) this.#people.delete(id);
    const cached = this.#people.get(id, lookUp);
    const { channels, askedAt } = await cached;
    if (wanting && !channels.includes(wanting) && Date.now() - askedAt > RECHECK_MS) {
      if (this.#people.get(id, lookUp) === cached) this.#people.delete(id);
    }
    // A change that was heard meanwhile has dropped the answer above.
    const { askedAt: _askedAt, ...person } = await this.#people.get(id, lookUp);
    return person;
  }

  /** Calls `listener` when `person` may have a new answer. Returns the function that stops listening. */
  onChange(id: string, listener: () => void): () => void {
    this.#listenFor(id);
    return this.#core.bus.on(PERSON_TOPIC, id, listener);
  }

  /** What a request's origin would say now of this channel and this person. Throws a 503 if Slack cannot be asked. */
  surroundings(id: string, channel: string): Promise<Surroundings> {
    return this.#ask({ action: "describe_place", user_id: id, channel }, surroundings);
  }

  /** Null if there is no Slack, or nobody there has this address. Throws a 503 if Slack cannot be asked. */
  async personByEmail(email: string): Promise<string | null> {
    if (!(await hasFrontEnd(this.#core.db, "slack", GONE_SECONDS))) return null;
    return (await this.#ask({ action: "find_by_email", email }, emailReply)).id;
  }

  /** People's and channels' names, by id. Those that cannot be had at once are left out. */
  async names(ids: (string | null | undefined)[]): Promise<Map<string, string>> {
    const wanted = [...new Set(ids)].filter((id): id is string => SLACK_ID.test(id ?? ""));
    const batches: { ids: string[]; reply: Promise<z.infer<typeof namesReply>> }[] = [];
    const lookUp = async (id: string): Promise<string | undefined> => {
      let batch = batches.at(-1);
      if (!batch || batch.ids.length === NAMES_A_REQUEST) {
        const ids: string[] = [];
        // Sent once this loop has filled it.
        batch = { ids, reply: Promise.resolve().then(() => this.#ask({ action: "name_ids", ids }, namesReply)) };
        batches.push(batch);
      }
      batch.ids.push(id);
      return (await batch.reply).names[id];
    };
    const names = new Map<string, string>();
    const lookUps = wanted.map((id) =>
      this.#names
        .get(id, () => lookUp(id))
        .then((name) => name && names.set(id, name))
        .catch(() => {}),
    );
    await within(NAMES_WAIT_MS, Promise.all(lookUps));
    return new Map(names);
  }

  /** A signal does not carry its key to those who hear the whole topic, so each person has a listener. */
  #listenFor(id: string): void {
    if (this.#heard.has(id)) return;
    this.#heard.add(id);
    this.#core.bus.on(PERSON_TOPIC, id, () => this.#people.delete(id));
  }

  async #ask<Reply>(request: DirectoryRequest, schema: z.ZodType<Reply>): Promise<Reply> {
    const unavailable = (why: string): ApiError =>
      new ApiError(503, "DIRECTORY_UNAVAILABLE", `Slack cannot be asked who you are and where you belong. ${why}`);
    if (!(await hasFrontEnd(this.#core.db, "slack"))) throw unavailable("The slackbot is not connected.");
    const reply = await askNewSlackbot(this.#core, request, schema, { timeoutMs: WAIT_MS }).catch((error) => {
      throw error instanceof ApiError ? unavailable(error.message) : error;
    });
    if (reply === undefined) throw unavailable("The slackbot needs upgrading.");
    return reply;
  }
}
