import type { IncomingHttpHeaders, ServerResponse } from "node:http";
import { sha256 } from "./db/ids.ts";

// A turn's or a run's place in a trace follows from its id and its caller's header. So any replica can name it, at any
// time, whether or not traces are exported.

const TRACEPARENT = /^(?!ff)[\da-f]{2}-(?!0{32})([\da-f]{32})-([\da-f]{16})-([\da-f]{2})(?:-|$)/;
const NO_SPAN = "0".repeat(16);

/** A turn or a workflow run. `traceparent` is its caller's. */
export interface Traced {
  id: string;
  traceparent: string | null;
}

export interface TracePlace {
  traceId: string;
  spanId: string;
  parentSpanId: string | undefined;
  isSampled: boolean;
}

export function spanIdOf(name: string): string {
  return sha256(`span ${name}`).slice(0, 16);
}

export function placeInTrace({ id, traceparent }: Traced): TracePlace {
  const [, traceId, parent = NO_SPAN, flags = "01"] = TRACEPARENT.exec(traceparent ?? "") ?? [];
  return {
    traceId: traceId ?? sha256(`trace ${id}`).slice(0, 32),
    spanId: spanIdOf(id),
    parentSpanId: parent === NO_SPAN ? undefined : parent,
    isSampled: Number.parseInt(flags, 16) % 2 === 1,
  };
}

/** The header for whatever it starts. */
export function traceparentUnder(traced: Traced): string {
  const { traceId, spanId, isSampled } = placeInTrace(traced);
  return `00-${traceId}-${spanId}-${isSampled ? "01" : "00"}`;
}

/** A malformed `traceparent` starts a new trace, as the standard says. `X-Trace-Id` names a trace but no span. */
export function traceparentIn(headers: IncomingHttpHeaders): string | null {
  const [, traceId, spanId, flags] = TRACEPARENT.exec(String(headers.traceparent)) ?? [];
  if (traceId && spanId !== NO_SPAN) return `00-${traceId}-${spanId}-${flags}`;
  const name = headers["x-trace-id"]?.toString().trim();
  if (!name) return null;
  const digits = name.replaceAll("-", "").toLowerCase();
  return `00-${/^(?!0{32})[\da-f]{32}$/.test(digits) ? digits : sha256(name).slice(0, 32)}-${NO_SPAN}-01`;
}

/** Returns the trace's id. */
export function tellTrace(response: ServerResponse, traced: Traced): string {
  const { traceId } = placeInTrace(traced);
  response.setHeader("traceparent", traceparentUnder(traced)).setHeader("x-trace-id", traceId);
  return traceId;
}
