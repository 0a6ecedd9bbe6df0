import type { McpRequest } from "../../../protocol/mcp/requests.ts";
import type { SandboxScope } from "../../conversations/sandboxes/scope.ts";
import type { Destination } from "../tool.ts";

/** The code for a server that wants each person's own account, and was asked without one. */
export const NEEDS_ACCOUNT = "ACCOUNT_NEEDED";

export interface Asking {
  scope: SandboxScope;
  signal: AbortSignal;
  timeoutSeconds: number;
  /** Whether someone waits for the answer, so that they may be asked to connect an account. */
  isWanted: boolean;
  onLog?(text: string): void;
}

/** As whom a caller reaches a server. */
export interface Standing {
  /** Equal for callers who have the same credentials. It holds none of them. */
  identity: string;
  /** The secrets that have no value for this caller, and no fallback. */
  missing: string[];
}

/** The way to one server: over the network, or through a tool host. */
export interface Channel {
  /** The names of the secrets that it uses. */
  secrets: string[];
  /** How long a list of its tools is used before it is read again, and how long a failure to read it is. */
  freshSeconds: { list: number; failure: number };
  /** Tells the vault which secrets the proxy of its host may use. */
  declare(): Promise<void>;
  /** It never speaks to the server. */
  standing(scope: SandboxScope): Promise<Standing>;
  /** Undefined for a command, whose own requests its proxy judges and records. */
  destination(scope: SandboxScope): Promise<Destination | undefined>;
  /** Neither the answer nor a failure, which is an `ApiError`, holds a credential. */
  ask(request: McpRequest, asking: Asking): Promise<unknown>;
  close(): Promise<void>;
}
