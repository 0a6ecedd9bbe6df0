// What needs no engine. The rest is in test/docker.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { parse } from "yaml";
import { backendName } from "../../../api/backends/choose.ts";
import { connectEngine, explainUnreachable } from "../../../api/backends/docker/engine.ts";
import { proxyNetwork } from "../../../api/backends/docker/network.ts";
import { slackbotSettings } from "../../../slackbot/settings.ts";
import { spawnCli } from "../../support/bobbin.ts";

const top = mkdtempSync(join(tmpdir(), "bobbin-no-docker-"));
afterAll(() => rmSync(top, { recursive: true }));
const socket = join(top, "docker.sock");
const { services } = parse(readFileSync("docker-compose.yml", "utf8"), { merge: true });

test("Docker is the default off Linux", () => {
  expect([backendName({}, "linux"), backendName({}, "darwin")]).toEqual(["local", "docker"]);
});

test("proxies share the host's network, unless the engine is in a virtual machine", () => {
  const choose = (OperatingSystem, platform) => proxyNetwork({ settings: {}, info: { OperatingSystem } }, platform);
  const throughAlias = { name: "bridge", apiHost: "host.docker.internal" };
  expect(choose("Debian GNU/Linux 12", "linux")).toEqual({ name: "host", apiHost: undefined });
  expect(choose("Docker Desktop", "linux")).toEqual(throughAlias);
  expect(choose("Ubuntu 24.04", "darwin")).toEqual(throughAlias);
});

test("the socket is that of the docker command's context", async () => {
  writeFileSync(join(top, "docker"), `#!/bin/sh\necho unix://${socket}`, { mode: 0o755 });
  await expect(connectEngine({ PATH: top })).rejects.toThrow(`No Docker runs at ${socket}.`);
  await expect(connectEngine({ DOCKER_HOST: "ssh://elsewhere.invalid" })).rejects.toThrow("Docker on this machine");
  expect(explainUnreachable(socket, { code: "EACCES" })).toContain("group that owns the socket");
});

test("with no Docker, start and doctor say so in a line, and stop has nothing to do", async () => {
  const env = { BOBBIN_SANDBOX: "docker", DOCKER_HOST: `unix://${socket}`, BOBBIN_DATA_DIR: top };
  const [start, doctor, stop] = await Promise.all(
    ["start", "doctor", "stop"].map((verb) => spawnCli([verb], { env, cwd: top }).done),
  );
  const message = `No Docker runs at ${socket}. Install and start Docker, or set DOCKER_HOST.\n`;
  expect(start).toMatchObject({ code: 1, stderr: message });
  expect(doctor).toMatchObject({ code: 1, stdout: expect.stringContaining(message) });
  expect(stop.code).toBe(0);
});

test("in Compose only the API has the Docker socket", () => {
  const hasSocket = (name) => JSON.stringify(services[name].volumes ?? []).includes("docker.sock");
  expect(Object.keys(services).filter(hasSocket)).toEqual(["api"]);
});

test("Compose passes the slackbot every one of its Slack settings", () => {
  const wanted = Object.keys(slackbotSettings).filter((name) => name.includes("SLACK_"));
  expect(services.slackbot.environment).toEqual(expect.arrayContaining(wanted));
});
