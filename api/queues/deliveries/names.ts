import { ApiError } from "../../../lib/errors.ts";
import { ExpiringCache } from "../../../lib/expiring-cache.ts";
import { nameReply } from "../../../protocol/api/front-ends.ts";
import type { Core } from "../../base/core.ts";
import { askNewSlackbot } from "./ask.ts";
import { hasFrontEnd } from "./presence.ts";

type Uses = Pick<Core, "db" | "bus">;

const WAIT_MS = 15_000;
const SIGNS: Record<string, string> = { channel: "#", user: "@" };
/** As Slack writes a mention in a message's source: `<@U012AB3CD>` or `<#C012AB3CD|eng>`. */
const MENTION = /^<?([#@])([CGDUW](?=[A-Z]*\d)[A-Z0-9]{8,})(?:\|[^>]*)?>?$/;
/** A shell takes an unquoted `#eng` for a comment, so people leave the sign out. */
const BARE_CHANNEL = /^[\p{Ll}\p{Lo}\d][\p{Ll}\p{Lo}\d_-]*$/u;

/** The id for a `#channel` or an `@person` in a scope of that kind. Anything else is an id already. */
export async function idInScope(core: Uses, field: string, scope: string, given: string): Promise<string> {
  const sign = SIGNS[scope];
  if (!sign) return given;
  const refuse = (why: string): ApiError => new ApiError(422, "UNKNOWN_NAME", `${field}: ${why}`);
  const givenSign = /^<?([#@])/.exec(given)?.[1];
  if (givenSign && givenSign !== sign)
    throw refuse(`${given} is not a ${sign === "#" ? "channel" : "person"}. Give ${sign}name or an id.`);
  const mentioned = MENTION.exec(given)?.[2];
  if (mentioned) return mentioned;
  if (!givenSign && !(sign === "#" && BARE_CHANNEL.test(given))) return given;

  if (!(await hasFrontEnd(core.db, "slack"))) {
    if (!givenSign) return given;
    throw refuse(`${given} cannot be looked up, because Slack is not connected. Give the id.`);
  }
  const request = { action: "resolve_name", name: givenSign ? given : sign + given } as const;
  const reply = await askNewSlackbot(core, request, nameReply, { timeoutMs: WAIT_MS }).catch((error) => {
    if (!(error instanceof ApiError)) throw error;
  });
  if (!reply)
    throw refuse(
      `${given} cannot be looked up, because the slackbot is down, too old or refused by Slack. Give the id.`,
    );
  if ("problem" in reply) throw refuse(reply.problem);
  return reply.id;
}

/** The ids of the people whom rules name. A name keeps its first id, so nobody gains by taking it over later. */
export class NamedPeople {
  readonly #core: Uses;
  readonly #ids = new ExpiringCache<string>(10_000, Number.POSITIVE_INFINITY);

  constructor(core: Uses) {
    this.#core = core;
  }

  /** A name that nobody has is refused as a 403, since the request that needs their approval cannot go. */
  async approvers(given: string[]): Promise<string[]> {
    const idOf = (name: string): Promise<string> =>
      this.#ids.get(name, () => idInScope(this.#core, "approvers", "user", name));
    return Promise.all(given.map(idOf)).catch((error) => {
      if (!(error instanceof ApiError) || error.code !== "UNKNOWN_NAME") throw error;
      throw new ApiError(
        403,
        "UNKNOWN_APPROVER",
        `This was not sent. Its rule in egress.yaml needs mending. ${error.message}`,
      );
    });
  }
}
