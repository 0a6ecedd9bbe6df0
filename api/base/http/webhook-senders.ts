// How each sender signs a webhook. Every check is over the raw bytes, and takes the same time whatever was sent.

import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import type { WebhookSender } from "../../../protocol/api/workflows.ts";

export interface Hook {
  headers: IncomingHttpHeaders;
  body: Buffer;
}

export interface Sender {
  /** Returns why the hook is not this sender's, if it is not. */
  refuse(hook: Hook, secret: string): string | undefined;
  /** The same for each try at one delivery, if the sender gives such a thing. */
  deliveryId(hook: Hook): string | undefined;
  /** The kind of event, if the sender names one. */
  event(hook: Hook): string | undefined;
}

const STANDARD_SECONDS = 300;
const LINEAR_SECONDS = 60;
const GRAFANA_TIMESTAMP = "x-grafana-alerting-timestamp";

const header =
  (name: string) =>
  ({ headers }: Hook): string | undefined =>
    headers[name]?.toString() || undefined;
const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
const isSame = (a: string, b: string): boolean => timingSafeEqual(digest(a), digest(b));
const hmac = (key: string | Buffer, prefix: string, body: Buffer): Buffer =>
  createHmac("sha256", key).update(prefix).update(body).digest();

function field(...path: string[]): (hook: Hook) => string | undefined {
  return ({ body }) => {
    try {
      const value = path.reduce((item, key) => item?.[key], JSON.parse(body.toString()));
      return typeof value === "string" || typeof value === "number" ? String(value) : undefined;
    } catch {
      return undefined;
    }
  };
}

/** The header may hold several values, while a secret is being changed. */
function mismatch(
  hook: Hook,
  name: string,
  wanted: string,
  separator: string | RegExp = /\s*,\s*/,
): string | undefined {
  const given = header(name)(hook);
  if (!given) return `It has no ${name} header.`;
  return given.split(separator).some((one) => isSame(one, wanted))
    ? undefined
    : `Its ${name} header does not match the secret.`;
}

function hexIn(name: string, scheme = ""): Sender["refuse"] {
  return (hook, secret) => mismatch(hook, name, scheme + hmac(secret, "", hook.body).toString("hex"));
}

function staleness(sentMs: number, seconds: number): string | undefined {
  return Math.abs(Date.now() - sentMs) <= seconds * 1000
    ? undefined
    : `Its timestamp is not within ${seconds} s of this machine's clock.`;
}

const standard: Sender = {
  refuse(hook, secret) {
    const [id, timestamp] = [header("webhook-id")(hook), header("webhook-timestamp")(hook)];
    const key = Buffer.from(secret.replace(/^whsec_/, ""), "base64");
    if (key.length === 0) return "The secret is not base64.";
    const wanted = `v1,${hmac(key, `${id}.${timestamp}.`, hook.body).toString("base64")}`;
    return mismatch(hook, "webhook-signature", wanted, " ") ?? staleness(Number(timestamp) * 1000, STANDARD_SECONDS);
  },
  deliveryId: header("webhook-id"),
  event: field("type"),
};

export const SENDERS: Record<WebhookSender, Sender> = {
  github: {
    refuse: hexIn("x-hub-signature-256", "sha256="),
    deliveryId: header("x-github-delivery"),
    event: header("x-github-event"),
  },
  gitlab: {
    // It sends the secret itself, and newer versions can sign as well or instead.
    refuse: (hook, secret) =>
      hook.headers["webhook-signature"] && !isSame(header("x-gitlab-token")(hook) ?? "", secret)
        ? standard.refuse(hook, secret)
        : mismatch(hook, "x-gitlab-token", secret, "\n"),
    deliveryId: (hook) => header("idempotency-key")(hook) ?? standard.deliveryId(hook),
    event: header("x-gitlab-event"),
  },
  sentry: {
    refuse: hexIn("sentry-hook-signature"),
    deliveryId: header("request-id"),
    event: header("sentry-hook-resource"),
  },
  linear: {
    refuse: (hook, secret) =>
      hexIn("linear-signature")(hook, secret) ?? staleness(Number(field("webhookTimestamp")(hook)), LINEAR_SECONDS),
    deliveryId: header("linear-delivery"),
    event: field("type"),
  },
  pagerduty: {
    refuse: hexIn("x-pagerduty-signature", "v1="),
    deliveryId: field("event", "id"),
    event: field("event", "event_type"),
  },
  grafana: {
    refuse(hook, secret) {
      const timestamp = header(GRAFANA_TIMESTAMP)(hook);
      const wanted = hmac(secret, timestamp ? `${timestamp}:` : "", hook.body).toString("hex");
      return (
        mismatch(hook, "x-grafana-alerting-signature", wanted) ??
        (timestamp && staleness(Number(timestamp) * 1000, STANDARD_SECONDS))
      );
    },
    deliveryId: () => undefined,
    event: field("status"),
  },
  standard,
};
