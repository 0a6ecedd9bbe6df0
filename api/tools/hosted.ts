import { ApiError } from "../../lib/errors.ts";
import { byteLength, cleanJson } from "../../lib/text.ts";
import { FAILURE_STATUS, TOOL_LIMITS } from "../../protocol/tool-host/link.ts";
import type { Vault } from "../secrets/index.ts";
import { Code } from "./hosts/code.ts";
import { type JobCore, runJob } from "./hosts/jobs.ts";
import { checkToolName, type Manifest, readManifest } from "./manifest.ts";
import type { Tool, ToolCall } from "./tool.ts";

/** Hosts that are started only to describe their tools, at one time. */
const DESCRIBING_AT_ONCE = 3;

/** Makes tools of overlay code, which runs only in hosts. */
export class HostedTools {
  readonly #core: JobCore;
  readonly #vault: Vault;
  readonly #describing = new Set<Promise<unknown>>();

  constructor(core: JobCore, vault: Vault) {
    this.#core = core;
    this.#vault = vault;
  }

  /** It throws an `ApiError` if the fault may pass, and any other error if the author must mend it. */
  async load(name: string, bundle: string, signal: AbortSignal): Promise<Tool & Manifest> {
    checkToolName(name);
    if (byteLength(bundle) > TOOL_LIMITS.codeBytes) {
      throw new Error(`With all that it imports, it comes to over ${TOOL_LIMITS.codeBytes} bytes.`);
    }
    const code = new Code(bundle);
    const saved = await code.savedManifest(this.#core.db);
    const text = saved ?? (await this.#describe(name, code, signal));
    const manifest = readManifest(name, text);
    if (!saved) await code.saveManifest(this.#core.db, text);
    return {
      ...manifest,
      name,
      secrets: manifest.declarations.map((secret) => secret.name),
      check: async (call) => void (await this.#call("check", name, code, call)),
      run: (call) => this.#call("run", name, code, call),
    };
  }

  async #describe(tool: string, code: Code, signal: AbortSignal): Promise<string> {
    while (this.#describing.size >= DESCRIBING_AT_ONCE) await Promise.race(this.#describing);
    signal.throwIfAborted();
    const job = runJob(this.#core, {
      code,
      task: { kind: "describe", tool },
      timeoutSeconds: TOOL_LIMITS.loadSeconds,
      signal,
    });
    const place: Promise<unknown> = job.catch(() => {}).then(() => this.#describing.delete(place));
    this.#describing.add(place);
    const { ending } = await job;
    if ("failure" in ending) throw new Error(ending.message);
    return ending.json;
  }

  async #call(kind: "check" | "run", tool: string, code: Code, call: ToolCall): Promise<unknown> {
    const { method, args, scope, signal } = call;
    const { threadKey, requester, turnId, attempt } = scope;
    const [secrets, settings] = await Promise.all([this.#vault.toolView(tool, scope), this.#vault.plainValues(scope)]);
    const context = { threadKey, requester, placeholders: secrets.env, settings };
    const { ending, log } = await runJob(this.#core, {
      code,
      task: { kind, tool, method: method.name, args, context },
      timeoutSeconds: kind === "run" ? method.timeout_seconds : TOOL_LIMITS.loadSeconds,
      claims: kind === "run" ? { tool, threadKey, requester, turnId, attempt, origin: scope.origin } : undefined,
      signal,
    });
    if (log) call.onLog?.(log);
    const label = `${tool}.${method.name}`;
    if ("json" in ending) return parseResult(label, ending.json);
    const message = ending.failure === "INVALID_ARGUMENTS" ? ending.message : `${label} failed. ${ending.message}`;
    throw new ApiError(FAILURE_STATUS[ending.failure], ending.failure, message);
  }
}

function parseResult(label: string, json: string): unknown {
  try {
    return cleanJson(JSON.parse(json));
  } catch {
    throw new ApiError(502, "TOOL_FAILED", `${label} failed. Its result is not JSON.`);
  }
}
