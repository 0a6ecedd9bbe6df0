import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, expect } from "vitest";
import { isFinalRun } from "../../../protocol/api/workflows.ts";

/**
 * An overlay in a temporary folder. Each of `workflows` is the inside of a `defineWorkflow({…})`, where `mark(id, word)`
 * notes a side effect and returns how often it has happened, and `gate(id)` waits until the test calls `open(id)`.
 */
export function createOverlay(workflows = {}) {
  const dir = mkdtempSync(join(tmpdir(), "bobbin-overlay-"));
  afterAll(() => rmSync(dir, { recursive: true, force: true }));
  const overlay = {
    dir,
    file(name, contents) {
      const path = join(dir, name);
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(join(dir, "draft"), contents);
      renameSync(join(dir, "draft"), path);
      return path;
    },
    define: (name, body) =>
      overlay.file(
        `workflows/${name}.ts`,
        `import { defineWorkflow, NonRetryableError, z } from "bobbin/sdk";
        import { gate, mark } from "./_probes.ts";
        export default defineWorkflow({ ${body} });`,
      ),
    remove: (name) => rmSync(join(dir, `workflows/${name}.ts`)),
    marks: (id) => (existsSync(join(dir, id)) ? readFileSync(join(dir, id), "utf8").trimEnd().split("\n") : []),
    open: (id) => writeFileSync(join(dir, `${id}.open`), ""),
  };
  overlay.file(
    "workflows/_probes.ts",
    `import { appendFileSync, existsSync, readFileSync } from "node:fs";
    const path = (id: string) => ${JSON.stringify(dir)} + "/" + id;
    export function mark(id, word) {
      appendFileSync(path(id), word + "\\n");
      return readFileSync(path(id), "utf8").split("\\n").filter((line) => line === word).length;
    }
    export async function gate(id) {
      while (!existsSync(path(id + ".open"))) await new Promise((resolve) => setTimeout(resolve, 10));
    }`,
  );
  for (const [name, body] of Object.entries(workflows)) overlay.define(name, body);
  return overlay;
}

/** The workflow routes of anything with a `client`. */
export function workflowsOf(bobbin) {
  const get = (path, query) => bobbin.client.request("GET", `/workflows${path}`, { query });
  const post = (path, body) => bobbin.client.request("POST", `/workflows${path}`, { body });
  const flows = {
    get,
    start: async (workflow_name, input, fields) => (await post("/runs", { workflow_name, input, ...fields })).run_id,
    read: (id) => get(`/runs/${id}`),
    steps: async (id) => (await get(`/runs/${id}/checkpoints`)).items,
    children: async (id) => (await get(`/runs/${id}/children`)).items,
    cancel: (id) => post(`/runs/${id}/cancel`),
    emit: (event_type, correlation_id, payload) => post("/events", { event_type, correlation_id, payload }),
    async reach(id, status) {
      await expect.poll(() => flows.read(id)).toMatchObject({ status });
      return flows.read(id);
    },
    async ended(id) {
      await expect.poll(() => flows.read(id)).toSatisfy(({ status }) => isFinalRun(status));
      return flows.read(id);
    },
    async output(id) {
      const run = await flows.ended(id);
      expect(run).toMatchObject({ status: "completed", error_text: null });
      return run.output_json;
    },
    run: async (name, input) => flows.output(await flows.start(name, input)),
    async failure(name, input) {
      const run = await flows.ended(await flows.start(name, input));
      expect(run.status).toBe("failed_permanent");
      return run.error_text;
    },
    async posts(channel) {
      const { deliveries } = await bobbin.client.deliveries.claim({ consumer_id: "test", kinds: ["post"], limit: 100 });
      claimed.push(...deliveries);
      return claimed
        .filter(({ delivery }) => delivery.channel === channel)
        .map(({ final_payload }) => final_payload.text);
    },
  };
  const claimed = [];
  return flows;
}
