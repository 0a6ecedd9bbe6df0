// An engine that fails half-way, which a real one cannot be made to do on cue.
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import Docker from "dockerode";
import { pino } from "pino";
import { expect, onTestFinished, test } from "vitest";
import { DockerBackend } from "../../../api/backends/docker/backend.ts";
import { SandboxImage } from "../../../api/backends/docker/image.ts";
import { Install, LABELS } from "../../../api/backends/docker/install.ts";

const container = (id, role, State) => ({
  Id: `${id}-${role}`,
  State,
  Labels: { [LABELS.sandbox]: id, [LABELS.role]: role },
});

/** The engine answers 500 for any path that `replies` lacks. */
async function backendOn(replies) {
  const folder = mkdtempSync(join(tmpdir(), "bobbin-engine-"));
  const [asked, watches] = [[], []];
  const server = createServer((request, response) => {
    const [path] = request.url.split("?");
    asked.push(path);
    if (path !== "/events") return response.writeHead(path in replies ? 200 : 500).end(JSON.stringify(replies[path]));
    response.flushHeaders();
    watches.push(response);
  });
  const socketPath = join(folder, "engine.sock");
  await once(server.listen(socketPath), "listening");
  const docker = new Docker({ socketPath });
  const engine = { docker, patient: docker, settings: {} };
  const backend = new DockerBackend({ engine, install: new Install(docker, "test"), log: pino({ level: "silent" }) });
  onTestFinished(async () => {
    await backend.close();
    server.close().closeAllConnections();
    rmSync(folder, { recursive: true });
  });
  return { backend, asked, watches };
}

test("an engine that goes down just after an exit is watched again, and the exit is told", async () => {
  const { backend, watches } = await backendOn({ "/containers/json": [] });
  let told = 0;
  backend.onExit(() => told++);
  await expect.poll(() => told).toBe(1);
  watches[0].write(`${JSON.stringify({ Actor: { ID: "a-sandbox" } })}\n`);
  await expect.poll(() => told).toBe(2);
  expect(watches).toHaveLength(1);
  watches[0].destroy();
  await expect.poll(() => watches).toHaveLength(2);
});

test("a log that cannot be read hides no sandbox", async () => {
  const { backend } = await backendOn({
    "/containers/json": [container("a", "sandbox", "exited"), container("b", "sandbox", "running")],
    "/containers/a-sandbox/json": { State: { ExitCode: 1 } },
  });
  expect(await backend.list()).toEqual([
    { id: "a", running: false, exitCode: 1, reason: "It failed (exit code 1)." },
    { id: "b", running: true },
  ]);
});

test("a pull that fails is explained by errorDetail, since the plain error field is deprecated", async () => {
  const docker = {
    getImage: () => ({ inspect: () => Promise.reject({ statusCode: 404 }) }),
    pull: async () => Readable.from([`${JSON.stringify({ errorDetail: { message: "no space left on device" } })}\r\n`]),
  };
  const engine = { docker, patient: docker, settings: { BOBBIN_SANDBOX_IMAGE: "image:1" } };
  const image = new SandboxImage(engine, { log: pino({ level: "silent" }) });
  await expect(image.ensure()).rejects.toThrow("pulling it failed (no space left on device)");
});

test("a proxy that will not start again does not keep the others down", async () => {
  const pair = (id) => [container(id, "sandbox", "running"), container(id, "proxy", "exited")];
  const { asked } = await backendOn({ "/containers/json": ["a", "b"].flatMap(pair) });
  await expect.poll(() => asked).toContain("/containers/b-proxy/start");
});
