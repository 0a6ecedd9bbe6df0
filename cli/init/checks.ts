import type { Environment } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import { repoAddress } from "../../protocol/api/repo-address.ts";
import { checkSlack } from "../../slackbot/check.ts";
import type { Finding } from "../doctor/finding.ts";
import { checkModelKey } from "../doctor/model-key.ts";
import { oneLine } from "../terminal.ts";

export interface Repository {
  url: string;
  defaultBranch?: string;
}

const failed = (message: string, fix?: string): Finding => ({ status: "failed", message, fix });

export const githubApi = (env: Environment): string =>
  (env.GITHUB_API_URL?.trim() || "https://api.github.com").replace(/\/+$/, "");

/** Enterprise Server has its API under /api/v3 of its own host. Others have it at `api.` before theirs. */
export function githubHost(env: Environment): string {
  const { hostname, pathname } = new URL(githubApi(env));
  if (pathname.endsWith("/api/v3")) return hostname;
  return hostname.startsWith("api.") ? hostname.slice("api.".length) : "github.com";
}

export function tryModelKey(name: string, env: Environment): Promise<Finding> {
  return checkModelKey(
    env,
    { harness: "", ready: true, missing: [], hint: "", satisfiedBy: name, isStored: false },
    false,
  );
}

export async function trySlack(env: Environment): Promise<Finding> {
  try {
    const { status, ...finding } = await checkSlack(env);
    if (status === "unset") return failed("Slack's app-level token needs its bot token too.");
    return { ...finding, status: status === "outdated" ? "note" : status };
  } catch (error) {
    return failed(errorMessage(error));
  }
}

export function tryGitHub(env: Environment): Promise<Finding> {
  return askGitHub(env, "/user", (status, { login }) => {
    if (status === 200 && login) return { status: "ok", message: `The token is ${oneLine(login, 80)}'s` };
    return failed(
      `GitHub refuses the token (status ${status}).`,
      `Make one at https://${githubHost(env)}/settings/personal-access-tokens/new`,
    );
  });
}

/** Takes owner/name, or any address that a thread's `repo` does. */
export function parseRepository(given: string, env: Environment): Repository | string {
  const { data, error } = repoAddress.safeParse(
    /^[\w-]+\/[\w.-]+$/.test(given) ? `https://${githubHost(env)}/${given}` : given,
  );
  return data ? { url: data.url.replace(/\.git$/, "") } : `The repository ${error.issues[0]?.message}.`;
}

/** Also fills in its default branch. */
export async function tryRepository(repository: Repository, env: Environment): Promise<Finding> {
  const { hostname, pathname } = new URL(repository.url);
  const name = pathname.slice(1);
  if (hostname !== githubHost(env)) {
    return {
      status: "note",
      message: `${hostname} is not your GitHub, so it was not tried.`,
      fix: "For its token, see docs/configuring/environments.md.",
    };
  }
  return askGitHub(env, `/repos/${name}`, (status, { default_branch, permissions }) => {
    if (status !== 200 || !default_branch) {
      const fix = `Check the name, and ${env.GITHUB_TOKEN ? "that the token may read it" : "give a GitHub token if it is private"}.`;
      return failed(`GitHub does not show ${name} (status ${status}).`, fix);
    }
    repository.defaultBranch = default_branch;
    const message = `${name} is there, and its default branch is ${oneLine(default_branch, 80)}`;
    return permissions?.push
      ? { status: "ok", message }
      : { status: "note", message: `${message}. Bobbin can read it, but not push.` };
  });
}

type Reply = { login?: string; default_branch?: string; permissions?: { push?: boolean } };

async function askGitHub(
  env: Environment,
  path: string,
  judge: (status: number, reply: Reply) => Finding,
): Promise<Finding> {
  const token = env.GITHUB_TOKEN?.trim();
  if (token?.includes("://")) return { status: "note", message: "GITHUB_TOKEN is a reference, so it was not tried." };
  if (token && /[^\x21-\x7e]/.test(token)) return failed("The GitHub token holds a space or a special character.");
  try {
    const response = await fetch(githubApi(env) + path, {
      headers: {
        accept: "application/vnd.github+json",
        "user-agent": "Bobbin",
        ...(token && { authorization: `Bearer ${token}` }),
      },
      signal: AbortSignal.timeout(10_000),
    });
    return judge(response.status, ((await response.json().catch(() => null)) ?? {}) as Reply);
  } catch (error) {
    const cause = errorMessage((error as Error).cause ?? error);
    return failed(
      `GitHub cannot be reached (${cause}).`,
      "Check this machine's network, and GITHUB_API_URL if it is set.",
    );
  }
}
