import type { Environment } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import { BOBBIN } from "../invocation.ts";
import type { ModelAccess } from "../model-access.ts";
import type { Finding } from "./finding.ts";

interface Probe {
  host: string;
  /** Lists the models, which costs nothing. */
  request(key: string, env: Environment): Request;
}

const base = (given: string | undefined, fallback: string): string => (given?.trim() || fallback).replace(/\/+$/, "");

const PROBES: Record<string, Probe> = {
  ANTHROPIC_API_KEY: {
    host: "api.anthropic.com",
    request: (key, env) =>
      new Request(`${base(env.ANTHROPIC_BASE_URL, "https://api.anthropic.com")}/v1/models`, {
        headers: { "x-api-key": key, "anthropic-version": "2023-06-01" },
      }),
  },
  OPENAI_API_KEY: {
    host: "api.openai.com",
    request: (key, env) =>
      new Request(`${base(env.OPENAI_BASE_URL, "https://api.openai.com/v1")}/models`, {
        headers: { authorization: `Bearer ${key}` },
      }),
  },
};

/** `mayBeStored`: there is a vault, but no running Bobbin to ask about it. */
export async function checkModelKey(env: Environment, access: ModelAccess, mayBeStored: boolean): Promise<Finding> {
  const { harness, ready, missing, satisfiedBy: name, isStored } = access;
  if (!ready) {
    const needs = `${harness} needs ${missing.join(" or ")}.`;
    if (mayBeStored) return { status: "note", message: needs, fix: "A stored one is seen only while Bobbin runs." };
    const fix = `Run "${BOBBIN} init", or with Bobbin running: ${BOBBIN} secret set ${missing[0]}`;
    return { status: "failed", message: needs, fix };
  }
  if (!name) return { status: "ok", message: `Bobbin knows of none that ${harness} needs` };
  const key = env[name]?.trim() ?? "";
  const probe = PROBES[name];
  // A stored key never leaves the vault, a reference is not the key, and a routed host's key is not the provider's.
  if (isStored || !probe || !key || key.includes("://") || env.BOBBIN_EGRESS_ROUTES?.includes(probe.host)) {
    return { status: "ok", message: `${name} is ${isStored ? "stored" : "set"}; it was not tried` };
  }
  const fix = "Copy the key again from the provider's console.";
  if (/[^\x21-\x7e]/.test(key))
    return { status: "failed", message: `${name} holds a space or a special character.`, fix };
  return tryKey(name, probe.request(key, env), fix);
}

async function tryKey(name: string, request: Request, fix: string): Promise<Finding> {
  const { host } = new URL(request.url);
  try {
    const response = await fetch(request, { redirect: "manual", signal: AbortSignal.timeout(10_000) });
    await response.body?.cancel();
    if (response.status === 401) return { status: "failed", message: `${host} refuses ${name}.`, fix };
    return { status: "ok", message: `${host} ${response.ok ? "accepts" : "does not refuse"} ${name}` };
  } catch (error) {
    const message = `${name} is set, but ${host} cannot be reached (${errorMessage((error as Error).cause ?? error)}).`;
    return { status: "failed", message, fix: "Check this machine's network." };
  }
}
