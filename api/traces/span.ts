import { placeInTrace, spanIdOf, type Traced, type TracePlace } from "../base/trace-context.ts";

export interface SpanFacts {
  name: string;
  start: string;
  end: string;
  /** A code, never a message. */
  error?: string | null;
  isClient?: boolean;
  attributes?: Record<string, string | number | null | undefined>;
}
export type Span = SpanFacts & TracePlace;

export function spanOf(traced: Traced, facts: SpanFacts): Span {
  return { ...facts, ...placeInTrace(traced) };
}

/** `key` sets it apart from its siblings. A span that is exported twice has the same id both times. */
export function spanUnder(traced: Traced, key: string, facts: SpanFacts): Span {
  const parent = placeInTrace(traced);
  return { ...facts, ...parent, spanId: spanIdOf(`${traced.id} ${key}`), parentSpanId: parent.spanId };
}

/** A name that came out of a sandbox may be a whole command, so only what looks like an identifier is exported. */
export function nameIfPlain(text: string | null): string | undefined {
  return text !== null && /^[\w.:@/[\]-]{1,100}$/.test(text) ? text : undefined;
}
