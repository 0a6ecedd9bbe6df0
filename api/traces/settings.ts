import { z } from "zod";
import { type SettingsOf, setting } from "../../lib/settings.ts";

/** `name=value` pairs, whose values are percent-encoded. */
const pairs = setting.list().transform((entries, context) => {
  try {
    return entries.map((entry): [string, string] => {
      const [, name, value] = /^([\w./-]+)\s*=\s*(.*)$/.exec(entry) ?? [];
      if (name === undefined || value === undefined) throw new Error("Not a pair.");
      return [name, decodeURIComponent(value)];
    });
  } catch {
    context.addIssue({ code: "custom", message: "must be name=value pairs, separated by commas" });
    return z.NEVER;
  }
});

export const traceSettings = {
  /** A collector, such as `http://localhost:4318`. It turns traces on. */
  OTEL_EXPORTER_OTLP_ENDPOINT: setting.url(),
  /** The same, but `/v1/traces` is not added. */
  OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: setting.url(),
  /** `http/protobuf` or `http/json`. */
  OTEL_EXPORTER_OTLP_PROTOCOL: setting.choice(["http/protobuf", "http/json"]).default("http/protobuf"),
  /** Headers to send, as `name=value` pairs. */
  OTEL_EXPORTER_OTLP_HEADERS: pairs,
  /** `name=value` pairs that describe this install. */
  OTEL_RESOURCE_ATTRIBUTES: pairs,
  /** The service's name in traces. */
  OTEL_SERVICE_NAME: z.string().default("bobbin"),
  /** Milliseconds until a finished turn is exported. Under 5,000 may miss its last model call. */
  OTEL_BSP_SCHEDULE_DELAY: setting.integer(10_000, { min: 100, max: 600_000 }),
};
export type TraceSettings = SettingsOf<typeof traceSettings>;
