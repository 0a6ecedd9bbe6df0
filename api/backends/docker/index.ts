import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SetupError } from "../../../lib/settings.ts";
import type { BackendContext, SandboxBackend } from "../backend.ts";
import { checkedName } from "../checked-name.ts";
import type { BackendOptions } from "../choose.ts";
import { ifExists } from "../host/files.ts";
import { announceApi } from "./announce.ts";
import { DockerBackend } from "./backend.ts";
import { connectEngine, type Engine, unlessStatus } from "./engine.ts";
import { SandboxImage } from "./image.ts";
import { Install } from "./install.ts";
import { proxyNetwork } from "./network.ts";

/** Has an empty file for each install that may have containers, so that they can be ended with no database to ask. */
const installsFolder = (dataDir: string): string => join(dataDir, "docker");

export async function checkBackend({ env }: BackendOptions): Promise<void> {
  const engine = await connectEngine(env);
  const runtime = engine.settings.BOBBIN_SANDBOX_RUNTIME;
  const runtimes = Object.keys(engine.info.Runtimes);
  if (runtime && !runtimes.includes(runtime)) {
    throw new SetupError(
      `Docker has no runtime ${runtime}. Set BOBBIN_SANDBOX_RUNTIME to one of ${runtimes.join(", ")}.`,
    );
  }
  const { name } = proxyNetwork(engine);
  if (!(await engine.docker.getNetwork(name).inspect().catch(unlessStatus(404)))) {
    throw new SetupError(`Docker has no network ${name}. Create it, or change BOBBIN_DOCKER_NETWORK.`);
  }
}

export async function describeBackend(options: BackendOptions): Promise<string> {
  const engine = await connectEngine(options.env);
  const image = new SandboxImage(engine, options);
  const made = engine.settings.BOBBIN_SANDBOX_IMAGE ? "pulled" : "built";
  const state = (await image.find()) ? "is ready" : `will be ${made} at the next start`;
  const summary = `Docker ${engine.info.ServerVersion} answers. The image ${await image.name()} ${state}.`;
  return [summary, ...missingLimits(engine)].join(" ");
}

export async function loopbackAlias({ env }: BackendOptions): Promise<string | undefined> {
  return proxyNetwork(await connectEngine(env)).apiHost;
}

export async function createBackend(options: BackendOptions, context: BackendContext): Promise<SandboxBackend> {
  const { env, dataDir, log } = options;
  const engine = await connectEngine(env);
  for (const warning of missingLimits(engine)) log.warn(warning);
  const image = new SandboxImage(engine, options);
  const imageId = await image.ensure();
  mkdirSync(installsFolder(dataDir), { recursive: true });
  writeFileSync(join(installsFolder(dataDir), checkedName(context.installId)), "");
  const install = new Install(engine.docker, context.installId);
  const host = `docker:${await announceApi(engine, install, imageId, context)}`;
  return new DockerBackend({ host, engine, install, image, imageId, log });
}

export async function endSandboxes({ env, dataDir }: BackendOptions): Promise<void> {
  for (const installId of ifExists(() => readdirSync(installsFolder(dataDir))) ?? []) {
    const install = new Install((await connectEngine(env)).docker, installId);
    await Promise.all([...(await install.containers()).keys()].map((id) => install.remove(id)));
  }
}

function missingLimits({ info }: Engine): string[] {
  const enforced = { memory: info.MemoryLimit, processes: info.PidsLimit, CPU: info.CpuCfsQuota };
  const missing = Object.entries(enforced).flatMap(([name, isEnforced]) => (isEnforced ? [] : name));
  return missing.length > 0 ? [`This Docker cannot limit a sandbox's ${missing.join(" or ")}.`] : [];
}
