export const ofType = (events, type) => events.filter((event) => event.type === type);

const blocks = (events, type) => ofType(events, "assistant").flatMap(({ message }) => ofType(message.content, type));

export const toolCalls = (events) => blocks(events, "tool_use");
export const toolResults = (events) => ofType(events, "tool").flatMap(({ content }) => content);
export const texts = (events) => blocks(events, "text").map(({ text }) => text);
export const joined = (events, type) =>
  ofType(events, type)
    .map(({ text }) => text)
    .join("");

/** A `TurnSink` that keeps what it is given. */
export function recordingSink(mayResend = async () => true) {
  const sink = { events: [], total: undefined, mayResend, accepted() {} };
  sink.event = (event) => sink.events.push(event);
  sink.usage = (usage) => {
    sink.total = usage;
  };
  return sink;
}
