import { asCost, asCount, asObject, asObjects, asText, type JsonObject } from "../json.ts";
import { asked, type Ending, failed, retrying, type Signal, SUMMARISED } from "../signals.ts";

const MAX_RETRIES = 2;
const LONGEST_RETRY_WAIT_MS = 60_000;

export interface ServerNews {
  signals?: Signal[];
  /** A failed model call, with the status that ACP leaves out. */
  failure?: Ending;
  /** The model has been tried enough. */
  giveUp?: Ending;
  idle?: boolean;
  /** Why a model call ended. ACP calls every end a normal one. */
  stopReason?: string;
  /** A request for answers, which holds the turn until it gets some. */
  questions?: { id: string; count: number };
  /** A message in which opencode sums the conversation up for itself. ACP streams it like any other. */
  summaryId?: string;
}

/** One event of opencode's own server, for what its ACP leaves out. Subagents' calls count towards the usage. */
export function normalise(event: JsonObject, session: { id: string; model: string | null }, now: number): ServerNews {
  const { sessionID, part, status, error, id, questions, info } = asObject(event.properties);
  if (event.type === "message.part.updated") {
    const { type, reason, sessionID: partOf } = asObject(part);
    const isOwnStep = type === "step-finish" && partOf === session.id;
    return { signals: spentBy(asObject(part), session.model), ...(isOwnStep && { stopReason: asText(reason) }) };
  }
  if (event.type === "session.status" && asObject(status).type === "retry") return retried(asObject(status), now);
  if (event.type === "question.asked") {
    const signals = asObjects(questions).map(({ question, options }) => asked(asText(question), options));
    return { signals, questions: { id: asText(id), count: signals.length } };
  }
  if (event.type === "message.updated" && asObject(info).summary === true)
    return { summaryId: asText(asObject(info).id) };
  if (sessionID !== session.id) return {};
  if (event.type === "session.compacted") return { signals: [SUMMARISED] };
  if (event.type !== "session.error") return { idle: event.type === "session.idle" };
  const { name, data } = asObject(error);
  const { message, statusCode } = asObject(data);
  return { failure: failed(asText(message) || asText(name), name === "ProviderAuthError" ? 401 : asCount(statusCode)) };
}

function retried({ attempt, message, next }: JsonObject, now: number): ServerNews {
  const cause = asText(message);
  if (asCount(attempt) <= MAX_RETRIES && asCount(next) - now <= LONGEST_RETRY_WAIT_MS) {
    return { signals: [{ type: "aside" }, retrying(cause, asCount(next) - now)] };
  }
  // A retry gives no status. Only limits and outages are retried, so words must tell which.
  const limited = /\b429\b|limit|quota|too many/i.test(cause);
  return { giveUp: failed(cause || "The model could not be reached.", limited ? 429 : 503) };
}

function spentBy({ type, tokens, cost }: JsonObject, model: string | null): Signal[] {
  if (type !== "step-finish") return [];
  const { input, output, reasoning, cache } = asObject(tokens);
  const usage = {
    input_tokens: asCount(input),
    output_tokens: asCount(output) + asCount(reasoning),
    cache_read_input_tokens: asCount(asObject(cache).read),
    cache_creation_input_tokens: asCount(asObject(cache).write),
    // Other harnesses name a model without its provider.
    model: model?.replace(/^[^/]*\//, "") ?? null,
    // A model that opencode has no price for costs nothing.
    cost_usd: asCost(cost) || null,
  };
  return [{ type: "spent", usage }];
}
