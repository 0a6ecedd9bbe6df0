/** The thread that a Slack message's link points into. A reply's link names its thread in the query. */
export function parseSlackLink(text: string): { channel: string; threadTs: string } | undefined {
  const [, channel, seconds, fraction] = /\/archives\/([CGD][A-Z0-9]+)\/p(\d{10})(\d{6})\b/.exec(text) ?? [];
  if (!channel) return undefined;
  return { channel, threadTs: /thread_ts=(\d{10}\.\d{6})/.exec(text)?.[1] ?? `${seconds}.${fraction}` };
}
