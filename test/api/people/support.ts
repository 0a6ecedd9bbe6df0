import { randomUUID } from "node:crypto";
import { threadIdOf } from "../../../protocol/console/thread-id.ts";
import { startTestApi } from "../../support/api.ts";
import { fakeDirectory } from "../../support/directory.ts";
import { attemptOf } from "../../support/turns.ts";
import { holdRequest } from "../../web/activity.ts";

/** An API whose Slack has these people, by id. Change one, and await `changed(id)`. */
export async function startTeam(people, env = {}) {
  const api = await startTestApi({ env: { BOBBIN_MAX_SANDBOXES: "200", ...env } });
  const directory = await fakeDirectory(api, people, { CENG: "eng", CSECRET: "secret-plans" });
  return {
    api,
    directory,
    changed: directory.changed,
    async close() {
      await directory.close();
      await api.close();
    },
  };
}

export const webKey = () => `web:${randomUUID()}`;
export const slackKey = (channel) => `slack:${channel}:${Date.now()}.${Math.floor(Math.random() * 1e6)}`;

export const reply = (person, key, text, more = {}) =>
  person.call("POST", `/console/api/threads/${key}/replies`, { reply_id: randomUUID(), text, ...more });

/** A running turn with a file and a held request, each of which holds `word`. */
export async function furnish(api, started, user, word) {
  const turn = await attemptOf(api, started);
  const { thread_key: key, execution_id } = turn;
  const data = Buffer.from(word).toString("base64");
  const file = await api.client.upload({ thread_key: key, name: `${word}.txt`, mime_type: "text/plain", data });
  const path = `/${word}/${randomUUID()}`;
  await holdRequest(api, turn, { path, preview: word, requester: user });
  const [approval] = await api.query("select id from approvals where path = $1", [path]);
  return { key, id: threadIdOf(key), turn, execution: execution_id, attachment: file.id, approval: approval.id };
}
