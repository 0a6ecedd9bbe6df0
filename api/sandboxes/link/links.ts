import { type Loop, startLoop } from "../../../lib/timing.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { LINK_PATH } from "../../../protocol/runner/link.ts";
import type { Core, Subject } from "../../base/core.ts";
import type { Router } from "../../base/http/router.ts";
import { markLinksSeen } from "../../conversations/sandboxes/changes.ts";
import type { LinkServices } from "./runner-end.ts";
import { RunnerLink } from "./runner-link.ts";

type Needs = Pick<Core, "db" | "bus" | "log" | "tokens" | "settings">;

/** The runners that are connected to this replica. One statement vouches for all that still answer. */
export class RunnerLinks implements Subject {
  readonly #core: Needs;
  readonly #uses: LinkServices;
  readonly #links = new Set<RunnerLink>();
  #loop: Loop | undefined;

  constructor(core: Needs, uses: LinkServices) {
    this.#core = core;
    this.#uses = uses;
  }

  routes(router: Router): void {
    router.socket(`WS ${LINK_PATH}`, LIMITS.linkFrameBytes, (socket, caller) => {
      if (!("sandboxId" in caller)) return socket.terminate();
      const link = new RunnerLink(this.#core, this.#uses, socket, caller.sandboxId);
      this.#links.add(link);
      link.closed.then(() => this.#links.delete(link));
    });
  }

  start(): void {
    const { log, settings } = this.#core;
    this.#loop = startLoop({
      everyMs: Math.min(15_000, settings.BOBBIN_GRACE_SECONDS * 250),
      pass: () => this.#vouch(),
      onError: (error) => log.debug({ err: error }, "Live runners could not be recorded"),
    });
  }

  /** The router has closed the sockets by now. */
  async stop(): Promise<void> {
    await this.#loop?.stop();
    await Promise.all([...this.#links].map((link) => link.closed));
  }

  async #vouch(): Promise<void> {
    const links = [...this.#links];
    if (links.length === 0) return;
    await markLinksSeen(this.#core.db, links);
  }
}
