import { type Attributes, ROOT_CONTEXT, SpanKind, SpanStatusCode, TraceFlags, trace } from "@opentelemetry/api";
import { OTLPTraceExporter as JsonExporter } from "@opentelemetry/exporter-trace-otlp-http";
import { OTLPTraceExporter as ProtobufExporter } from "@opentelemetry/exporter-trace-otlp-proto";
import { resourceFromAttributes } from "@opentelemetry/resources";
import { AlwaysOnSampler, BasicTracerProvider, type ReadableSpan } from "@opentelemetry/sdk-trace-base";
import type { TraceSettings } from "./settings.ts";
import type { Span } from "./span.ts";

const TIMEOUT_MS = 5000;

/** Rejects if the collector did not take them. The error's `code` is then its status, if it gave one. */
export type SendSpans = (spans: Span[]) => Promise<void>;

/** This file alone loads OpenTelemetry's packages. */
export function connectCollector(url: string, settings: TraceSettings): SendSpans {
  const Exporter = settings.OTEL_EXPORTER_OTLP_PROTOCOL === "http/json" ? JsonExporter : ProtobufExporter;
  const headers = Object.fromEntries(settings.OTEL_EXPORTER_OTLP_HEADERS);
  const exporter = new Exporter({ url, headers, timeoutMillis: TIMEOUT_MS });
  let next = { traceId: "", spanId: "" };
  const ended: ReadableSpan[] = [];
  const tracer = new BasicTracerProvider({
    resource: resourceFromAttributes({
      "service.name": settings.OTEL_SERVICE_NAME,
      ...Object.fromEntries(settings.OTEL_RESOURCE_ATTRIBUTES),
    }),
    sampler: new AlwaysOnSampler(),
    idGenerator: { generateTraceId: () => next.traceId, generateSpanId: () => next.spanId },
    spanProcessors: [
      { onStart() {}, onEnd: (span) => void ended.push(span), forceFlush: async () => {}, shutdown: async () => {} },
    ],
  }).getTracer("bobbin");

  function record({ traceId, spanId, parentSpanId, name, start, end, error, isClient, attributes }: Span): void {
    next = { traceId, spanId };
    const parent = parentSpanId && { traceId, spanId: parentSpanId, traceFlags: TraceFlags.SAMPLED };
    const known = Object.entries({ ...attributes, "error.type": error }).filter(
      ([, value]) => (value ?? null) !== null,
    );
    const span = tracer.startSpan(
      name,
      {
        kind: isClient ? SpanKind.CLIENT : SpanKind.INTERNAL,
        startTime: new Date(start),
        attributes: Object.fromEntries(known) as Attributes,
      },
      parent ? trace.setSpanContext(ROOT_CONTEXT, parent) : ROOT_CONTEXT,
    );
    if (error) span.setStatus({ code: SpanStatusCode.ERROR });
    span.end(new Date(end < start ? start : end));
  }

  return (spans) => {
    for (const span of spans) record(span);
    return new Promise((resolve, reject) => {
      exporter.export(ended.splice(0), ({ code, error }) =>
        code === 0 ? resolve() : reject(error ?? new Error("It is busy.")),
      );
    });
  };
}
