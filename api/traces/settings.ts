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
  OTEL_EXPORTER_OTLP_ENDPOINT: setting.url(),
  OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: setting.url(),
  OTEL_EXPORTER_OTLP_PROTOCOL: setting.choice(["http/protobuf", "http/json"]).default("http/protobuf"),
  OTEL_EXPORTER_OTLP_HEADERS: pairs,
  OTEL_RESOURCE_ATTRIBUTES: pairs,
  OTEL_SERVICE_NAME: z.string().default("bobbin"),
  OTEL_BSP_SCHEDULE_DELAY: setting.integer(10_000, { min: 100, max: 600_000 }),
};
export type TraceSettings = SettingsOf<typeof traceSettings>;
