import { WebAPIPlatformError } from "@slack/web-api";
import { errorMessage } from "../../lib/text.ts";
import { PermanentError } from "../../sdk/front-end/index.ts";

export class ThreadGoneError extends PermanentError {
  override readonly name = "ThreadGoneError";

  constructor() {
    super("The thread's first message was deleted, so there is nowhere to reply.");
  }
}

const PASSING_CODES = new Set([
  "fatal_error",
  "internal_error",
  "message_limit_exceeded",
  "org_login_required",
  "rate_limited",
  "ratelimited",
  "request_timeout",
  "service_unavailable",
  "team_added_to_org",
]);

/** Slack's word for why it refused a call, such as `not_in_channel`. */
export function slackCode(error: unknown): string | undefined {
  return error instanceof WebAPIPlatformError ? error.data.error : undefined;
}

export function isPermanent(error: unknown): boolean {
  const code = slackCode(error);
  // An answer that is not JSON, such as a gateway's page, is reported with its text as the code.
  return error instanceof PermanentError || (code !== undefined && /^\w+$/.test(code) && !PASSING_CODES.has(code));
}

/** For `.catch`: a refusal gives `undefined`, and a failure that may pass is thrown on. */
export function ignoreRefusal(error: unknown): undefined {
  if (!isPermanent(error)) throw error;
  return undefined;
}

const REMEDIES: Record<string, string> = {
  channel_not_found: "If the channel is private, invite the bot to it.",
  not_in_channel: "Invite the bot to the channel.",
  missing_scope: "Run `bobbin doctor` to see which scope the app lacks.",
};

export function describeError(error: unknown): string {
  const code = slackCode(error);
  return code ? `Slack refused it (${code.slice(0, 200)}). ${REMEDIES[code] ?? ""}`.trim() : errorMessage(error);
}

export function describeLoginFailure(error: unknown, tokenSetting: string): string {
  return isPermanent(error)
    ? `Slack refuses ${tokenSetting} (${slackCode(error)}). Run \`bobbin doctor\`.`
    : `Slack cannot be reached (${errorMessage(error)}).`;
}
