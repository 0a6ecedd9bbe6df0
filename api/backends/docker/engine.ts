import Docker from "dockerode";
import { type Environment, readSettings, SetupError } from "../../../lib/settings.ts";
import { errorMessage } from "../../../lib/text.ts";
import { run } from "../host/run.ts";
import { type DockerSettings, dockerSettings } from "./settings.ts";

export interface EngineInfo {
  ServerVersion: string;
  OperatingSystem: string;
  NCPU: number;
  Runtimes: Record<string, unknown>;
  MemoryLimit: boolean;
  PidsLimit: boolean;
  CpuCfsQuota: boolean;
}

export interface Engine {
  docker: Docker;
  /** With no time limit, for builds and for watching. */
  patient: Docker;
  info: EngineInfo;
  settings: DockerSettings;
}

const DEFAULT_HOST = "unix:///var/run/docker.sock";
const REQUEST_TIMEOUT_MS = 120_000;

export async function connectEngine(env: Environment): Promise<Engine> {
  const settings = readSettings(dockerSettings, env);
  const host = settings.DOCKER_HOST ?? (await currentContext(env));
  const socketPath = /^unix:\/\/(\/.+)/.exec(host)?.[1];
  if (!socketPath)
    throw new SetupError("Bobbin needs a Docker on this machine. Set DOCKER_HOST to unix://<its socket>.");
  const docker = new Docker({ socketPath, timeout: REQUEST_TIMEOUT_MS });
  const info = await docker.info().catch((cause: NodeJS.ErrnoException) => {
    throw new SetupError(explainUnreachable(socketPath, cause), { cause });
  });
  return { docker, patient: new Docker({ socketPath }), info, settings };
}

/** Docker Desktop, Colima and OrbStack each have a socket of their own, and tell only the `docker` command of it. */
function currentContext(env: Environment): Promise<string> {
  return run(["docker", "context", "inspect", "--format", "{{.Endpoints.docker.Host}}"], { env, timeout: 10_000 }).then(
    (printed) => printed.trim() || DEFAULT_HOST,
    () => DEFAULT_HOST,
  );
}

export function explainUnreachable(socketPath: string, error: NodeJS.ErrnoException): string {
  if (error.code === "EACCES") {
    return `This account may not use Docker's socket, ${socketPath}. Add it to the group that owns the socket, and log in again.`;
  }
  if (error.code === "ENOENT" || error.code === "ECONNREFUSED") {
    return `No Docker runs at ${socketPath}. Install and start Docker, or set DOCKER_HOST.`;
  }
  return `The Docker at ${socketPath} does not answer (${errorMessage(error).trim()}). Restart it, or set DOCKER_HOST.`;
}

export function hasStatus(error: unknown, ...statuses: number[]): boolean {
  return statuses.includes((error as { statusCode?: number }).statusCode ?? 0);
}

/** For `catch`: these answers of the engine's are expected, and give undefined. */
export function unlessStatus(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (!hasStatus(error, ...statuses)) throw error;
  };
}

const HEADER_BYTES = 8;

/** The end of what a container printed. Docker sends it in frames, each with its length in a header. */
export async function logTail(container: Docker.Container): Promise<string> {
  const frames = await container.logs({ stdout: true, stderr: true, tail: 50 });
  const pieces: Buffer[] = [];
  for (let at = 0; at + HEADER_BYTES <= frames.length; ) {
    const end = at + HEADER_BYTES + frames.readUInt32BE(at + 4);
    pieces.push(frames.subarray(at + HEADER_BYTES, end));
    at = end;
  }
  return Buffer.concat(pieces).toString();
}
