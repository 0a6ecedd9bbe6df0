import { randomUUID } from "node:crypto";
import { expect } from "vitest";
import { serverAccounts } from "../../../api/connections/servers.ts";
import { scopeOfSandbox } from "../../../api/conversations/sandboxes/scope.ts";
import { ended, hang } from "../../support/turns.ts";
import { startVault } from "../secrets/support.ts";

export const newPerson = () => `U${randomUUID().slice(0, 8).toUpperCase()}`;

/** A test API, with short ways to do what a proxy, a front end and a person do. */
export async function startConnections(options) {
  const api = await startVault(options);
  const servers = serverAccounts(api.vault, api.vault.lacks.asking);
  const as = (user_id) => ({
    list: async () => (await api.call("GET", `/agent/connections?user_id=${user_id}`)).body.connections,
    post: (path, body) => api.call("POST", `/agent/connections/${path}`, { user_id, ...body }),
    disconnect: (name) => api.call("DELETE", `/agent/connections/${name}?user_id=${user_id}`),
  });

  /** A running turn of a person's, in Slack. */
  async function turnOf(user_id, { key = `test:${randomUUID()}`, attended = true } = {}) {
    const origin = { platform: "slack", channel: "C1", thread: "1.1", attended };
    const turn = await hang(api, key, { user_id, origin });
    const [{ runtime_id }] = await api.query("select runtime_id from executions where id = $1", [turn.execution_id]);
    const scope = await scopeOfSandbox(api.core.db, runtime_id);
    const wakes = () =>
      api.query("select requester from executions where thread_key = $1 and id <> $2", [key, turn.execution_id]);
    return {
      ...turn,
      key,
      scope,
      /** As the proxy does when a request needs it. */
      use: (name, more) => api.resolve(name, { scope, ...more }),
      end() {
        turn.done({ result: "Waiting." });
        return ended(api, { thread_key: key, execution_id: turn.execution_id });
      },
      posts: async () =>
        (
          await api.query("select payload from deliveries where thread_key = $1 and kind = 'post' order by seq", [key])
        ).map(({ payload }) => payload),
      wakes,
      settled: () =>
        expect.poll(() => api.query("select from connect_requests where thread_key = $1", [key])).toEqual([]),
    };
  }
  return { ...api, servers, as, turnOf };
}
