export interface SandboxSpec {
  /** The sandbox's id: lower-case letters, digits and dashes, at most 40. */
  id: string;
  /** A reader gets its volume read-only. */
  program: "runner" | "tool-host" | "reader";
  /** Made on first use and mounted as the home. With null, the home ends with the sandbox. */
  volumeId: string | null;
  /** A volume that no sandbox uses. If `volumeId` does not exist yet, it is made as a copy of this one. */
  copyOf?: string;
  /** The built-in harness to provide, installed first if need be. */
  harness: string | null;
  enrolToken: string;
  /** For the proxy alone. The sandbox must have no way to read it. */
  proxyCredential: string;
}

export interface SandboxInfo {
  id: string;
  /** False once nothing runs inside, whatever is left of its proxy. */
  running: boolean;
  /** Why it ended, in a sentence, with the exit code where that is known. */
  reason?: string;
  exitCode?: number;
}

/** A start that cannot succeed until the operator changes something. Other failures are tried again. */
export class PermanentStartError extends Error {
  override readonly name = "PermanentStartError";
}

/** A volume could not be made as a copy, and nothing is left of the try. */
export class CopyError extends Error {
  override readonly name = "CopyError";
}

/** A volume stays as it is, because the backend cannot make a cheaper copy. */
export class CannotParkError extends Error {
  override readonly name = "CannotParkError";
}

/** Swaps an unused volume for a cheaper copy, from which the next start restores it. `version` names its contents. */
export interface VolumeParking {
  afterSeconds: number;
  /** Begins or checks on the copy, and returns whether it is done. */
  copy(volumeId: string, version: string): Promise<boolean>;
  /** Removes the original. The caller sees that no sandbox starts meanwhile. */
  free(volumeId: string, version: string): Promise<void>;
}

/** There is no room now, as with a full quota. The sandbox waits its turn. */
export class NoCapacityError extends Error {
  override readonly name = "NoCapacityError";
}

/**
 * Starts, stops and lists sandboxes, each with its own proxy; all else goes over the control link. Sandboxes outlive
 * the process that started them, and a backend sees only those labelled with its own install and host.
 */
export interface SandboxBackend {
  /** The same for all replicas that reach the same sandboxes and volumes, and different for any others. */
  readonly host: string;
  /** Changes with the code or the settings that a new sandbox would run with. */
  readonly fingerprint: string;
  /** Only where a volume costs more than what it holds. */
  readonly parking?: VolumeParking;
  /** Resolves once both are launched, not booted. The backend restarts a proxy that dies. */
  start(spec: SandboxSpec): Promise<void>;
  /** Resolves only when the sandbox and its proxy are gone, so that the volume is free. Safe to repeat. */
  stop(id: string): Promise<void>;
  /**
   * Everything of which any part is left. It throws if it cannot tell; it never guesses "none". A backend that answers
   * from a watch looks again before it says that one of `expected` is not running.
   */
  list(expected?: string[]): Promise<SandboxInfo[]>;
  /** Safe to repeat. */
  removeVolume(volumeId: string): Promise<void>;
  /** Calls back soon after a sandbox ends, if the backend can tell without polling. */
  onExit(listener: () => void): void;
  /** Lets go of timers and watches. Sandboxes keep running. */
  close(): Promise<void>;
}

export interface BackendContext {
  /** Made with the database, so that two installs on one machine keep apart. */
  installId: string;
  /** The port on which this replica's API listens. */
  apiPort: number;
  /** That listener as a URL that works from this machine. */
  apiUrl: string;
}
