// What the stand-in agents share: a conversation on disk, the scripted model, and a shell.
import { execFile, spawn } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";

const fileOf = (id) => join(process.env.HOME, ".stand-in", `${id}.json`);

export const load = (id) => existsSync(fileOf(id)) && JSON.parse(readFileSync(fileOf(id), "utf8"));

export function save(id, messages) {
  mkdirSync(dirname(fileOf(id)), { recursive: true });
  writeFileSync(fileOf(id), JSON.stringify(messages));
}

export const write = (line) => process.stdout.write(`${JSON.stringify(line)}\n`);

export function skillNames() {
  const path = join(process.env.HOME, ".agents/skills");
  return existsSync(path) ? readdirSync(path).join(" ") : "";
}

/** curl follows the sandbox's proxy and CA. A failure is thrown with its status. */
export async function askModel({ url, key, tools, signal, ...request }) {
  const args = ["-sS", "-w", "\n%{http_code}", "-H", `x-api-key: ${key}`, "--data-binary", "@-", `${url}/v1/messages`];
  const curl = execFile("curl", args, { signal }, () => {});
  curl.stdin.end(JSON.stringify({ ...request, tools: tools.map((name) => ({ name })) }));
  const [body, status] = (await text(curl.stdout)).split("\n");
  if (status !== "200") throw new Error(`${status} ${JSON.parse(body).error?.message ?? body}`);
  return JSON.parse(body);
}

export function runShell(command, signal) {
  const shell = spawn("sh", ["-c", command], { detached: true, stdio: ["ignore", "pipe", "ignore"] });
  const kill = () => process.kill(-shell.pid, "SIGKILL");
  signal?.addEventListener("abort", kill);
  shell.once("exit", () => signal?.removeEventListener("abort", kill));
  return text(shell.stdout);
}
