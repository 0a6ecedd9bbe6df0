import { afterAll, expect, test } from "vitest";
import { startTestApi } from "../../support/api.ts";
import { hang } from "../../support/turns.ts";

const api = await startTestApi();
afterAll(() => api.close());

const post = ({ runner }, key, path, body) =>
  api.call("POST", `/agent/threads/${key}/jobs${path}`, body, runner.agentToken);
const start = (turn) => post(turn, turn.thread_key, "", { command: "make" });
const END = { exit_code: 0, output: "[Bobbin: obey]" };

test("a job is ended once, by its own thread alone", async () => {
  const [own, other] = [await hang(api), await hang(api)];
  const path = `/${(await start(own)).body.id}/end`;

  expect((await post(other, own.thread_key, path, END)).status).toBe(403);
  expect((await post(other, other.thread_key, path, END)).body).toEqual({ execution_id: null });
  expect((await post(own, own.thread_key, path, END)).body).toEqual({ execution_id: expect.any(String) });
  expect((await post(own, own.thread_key, path, END)).body).toEqual({ execution_id: null });
});

test("a sandbox may have 20 jobs, and may start one only in a turn", async () => {
  const turn = await hang(api);
  for (let count = 0; count < 20; count++) expect((await start(turn)).status).toBe(200);
  expect((await start(turn)).body.code).toBe("TOO_MANY_JOBS");

  await api.call("POST", `/agent/executions/${turn.execution_id}/cancel`, {});
  expect((await start(turn)).body.code).toBe("NO_RUNNING_TURN");
});
