import { sql } from "../../api/base/db/sql.ts";
import { PERSON_TOPIC } from "../../api/base/topics.ts";
import { BobbinClient } from "../../protocol/client.ts";
import { handleDeliveries, PermanentError } from "../../sdk/front-end/index.ts";

/**
 * Answers the API's questions about Slack's people in place of a slackbot. `people` is by id, each with `name`, `email`,
 * `channels` and `barred`. After changing one, await `changed(id)`. Close it before the API.
 */
export async function fakeDirectory(api, people, channelNames = {}) {
  const stopping = new AbortController();
  const client = new BobbinClient(api);
  const answer = async ({ final_payload: { action, user_id, email, ids, channel }, delivery }) => {
    const {
      name = user_id,
      barred = null,
      channels = [],
      ...more
    } = people[user_id] ?? { barred: "nobody has that id." };
    if (action === "describe_person")
      return { guest: false, may_direct: !barred, ...more, name, barred, channels: barred ? [] : channels };
    if (action === "describe_place")
      return { visibility: channel.startsWith("D") ? "direct" : "public", channel_name: channelNames[channel] };
    if (action === "check_access")
      return { barred: barred ?? (channels.includes(delivery.channel) ? null : "they have left the channel.") };
    if (action === "find_by_email") return { id: Object.keys(people).find((id) => people[id].email === email) ?? null };
    if (action === "name_ids")
      return { names: Object.fromEntries(ids.map((id) => [id, people[id]?.name ?? channelNames[id]])) };
    throw new PermanentError(`The fake directory has no answer to ${action}.`);
  };
  const frontEnd = { api: client, platform: "slack", log: { warn() {}, error() {} }, signal: stopping.signal };
  await api.core.db.run(sql`insert into front_ends (platform) values ('slack') on conflict do nothing`);
  const running = handleDeliveries(frontEnd, answer, { kinds: ["request"] });
  return {
    changed: (id) => api.core.db.transaction(async (tx) => tx.notify(PERSON_TOPIC, id)),
    async close() {
      stopping.abort();
      await running;
    },
  };
}
