import { createHmac, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import type { HttpBindings } from "@hono/node-server";
import { RESPONSE_ALREADY_SENT } from "@hono/node-server/utils/response";
import { Hono } from "hono";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import type { Logger } from "pino";
import { ApiError } from "../../lib/errors.ts";
import { readBody } from "../../lib/read-body.ts";
import { errorMessage } from "../../lib/text.ts";
import { jsonObject } from "../../protocol/api/fields.ts";

const CLOCK_GAP_SECONDS = 300;

export interface Intake {
  /** Resolves once the request is stored or found to be of no interest, with the body of the ack. */
  receive(body: Record<string, unknown>): Promise<unknown>;
  /** Why it cannot work now, if it cannot. */
  problem(): Promise<string | undefined>;
}

const PATHS = ["events", "actions", "options", "commands"].map((name) => `/api/slack/${name}`);
const BODY_BYTES = 1024 * 1024;

export function slackRoutes(
  secret: string | undefined,
  intake: Intake | undefined,
  log: Logger,
): Hono<{ Bindings: HttpBindings }> {
  const app = new Hono<{ Bindings: HttpBindings }>();
  app.get("/healthz", (c) => c.json({ ok: true }));
  app.get("/readyz", async (c) => {
    const problem = await intake?.problem();
    if (problem) throw new ApiError(503, "NOT_READY", problem);
    return c.json({ ok: true });
  });

  app.on("POST", PATHS, async (c) => {
    const { incoming, outgoing } = c.env;
    const raw = await readBody(incoming, BODY_BYTES);
    const isForm = incoming.headers["content-type"]?.startsWith("application/x-www-form-urlencoded");
    const form = isForm ? new URLSearchParams(raw.toString()) : undefined;
    // Slack's check of the certificate may be unsigned.
    if (form?.get("ssl_check") === "1") return c.body(null, 200);
    const fault = secret ? signatureFault(secret, incoming.headers, raw) : "SLACK_SIGNING_SECRET is not set.";
    if (fault) throw new ApiError(401, "INVALID_SIGNATURE", fault);

    const body =
      form && !form.has("payload") ? Object.fromEntries(form) : parseObject(form?.get("payload") ?? raw.toString());
    if (body.type === "url_verification") return c.json({ challenge: String(body.challenge ?? "") });
    if (!intake) throw new ApiError(503, "NOT_READY", "SLACK_BOT_TOKEN is not set.");
    const ack = await intake.receive(body);
    if (ack) return c.json(ack);
    outgoing.end();
    return RESPONSE_ALREADY_SENT;
  });

  app.notFound((c) => c.json({ code: "NOT_FOUND", message: `There is no route ${c.req.method} ${c.req.path}.` }, 404));
  app.onError((error, c) => {
    if (error instanceof ApiError) {
      // The rest of the body is never read, so the connection cannot carry another request.
      if (error.status === 413) c.header("connection", "close");
      return c.json({ code: error.code, message: error.message }, error.status as ContentfulStatusCode);
    }
    log.error(`A request from Slack failed: ${errorMessage(error)}`);
    return c.json({ code: "INTERNAL", message: "The request failed. The slackbot's log says why." }, 500);
  });
  return app;
}

function parseObject(json: string): Record<string, unknown> {
  try {
    return jsonObject.parse(JSON.parse(json));
  } catch {
    throw new ApiError(400, "INVALID_JSON", "The body must be a JSON object.");
  }
}

/** Why a request is not Slack's, if it is not. */
function signatureFault(secret: string, headers: IncomingHttpHeaders, body: Uint8Array): string | undefined {
  const timestamp = String(headers["x-slack-request-timestamp"]);
  const signature = headers["x-slack-signature"]?.toString();
  if (!signature || !/^\d{1,12}$/.test(timestamp)) return "The request has no Slack signature and timestamp.";
  if (Math.abs(Date.now() / 1000 - Number(timestamp)) > CLOCK_GAP_SECONDS) {
    return "The request's timestamp is more than 5 minutes from this machine's clock.";
  }
  const expected = Buffer.from(
    `v0=${createHmac("sha256", secret).update(`v0:${timestamp}:`).update(body).digest("hex")}`,
  );
  const given = Buffer.from(signature);
  if (given.length === expected.length && timingSafeEqual(given, expected)) return undefined;
  return "The signature does not match SLACK_SIGNING_SECRET.";
}
