import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { resolve } from "node:path";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { listen } from "../../../lib/listen.ts";
import { startTestApi } from "../../support/api.ts";
import { workflowsOf } from "./support.ts";

const api = await startTestApi({ env: { BOBBIN_OVERLAY_DIRS: resolve("examples/overlay") } });
afterAll(() => api.close());
const flows = workflowsOf(api);

test("the examples load, and the manual shows them as they are", async () => {
  const { items, errors } = await flows.get("");
  expect(errors).toEqual([]);
  expect(items.map(({ workflow_name }) => workflow_name)).toEqual([
    "agent_turn",
    "check-sites",
    "release-notes",
    "sentry-alert",
    "standup",
    "triage",
  ]);
  for (const name of ["release-notes", "sentry-alert", "standup"]) {
    expect(readFileSync("docs/configuring/workflows.md", "utf8")).toContain(
      readFileSync(`examples/overlay/workflows/${name}.ts`, "utf8"),
    );
  }
});

test("standup", async () => {
  expect((await flows.get("/schedules")).items).toMatchObject([{ cron: "0 9 * * 1-5", timezone: "Europe/Paris" }]);
  await flows.run("standup");
  expect(await flows.posts("#standup")).toContainEqual(expect.stringContaining("what they will work on"));
});

test("release-notes", async () => {
  const id = await flows.start("release-notes", { version: "1.2", changes: ["Faster search"] });
  await expect.poll(() => flows.posts("#editors")).toEqual([expect.stringContaining("Faster search")]);
  expect(await flows.posts("#releases")).toEqual([]);
  await flows.emit("release.reviewed", "1.2", { approved: true });
  expect(await flows.output(id)).toEqual({ announced: true });
  expect(await flows.posts("#releases")).toEqual([expect.stringContaining("Faster search")]);
});

test("check-sites", async () => {
  const failures = { "/up": 0, "/flaky": 1, "/down": 9 };
  const server = createServer(({ url }, response) => response.writeHead(failures[url]-- > 0 ? 503 : 200).end());
  const { url } = await listen(server, "127.0.0.1", 0, "port");
  onTestFinished(() => server.close().closeAllConnections());
  const urls = Object.keys(failures).map((path) => url + path);
  expect(await flows.run("check-sites", { urls })).toEqual({ down: [`${url}/down`] });
  expect(await flows.posts("#alerts")).toEqual([`Down: ${url}/down`]);
});
