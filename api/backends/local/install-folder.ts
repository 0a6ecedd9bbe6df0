import { mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { checkedName } from "../checked-name.ts";
import { ifExists } from "../host/files.ts";
import { isAlive, OWN_PROCESS } from "../host/processes.ts";
import { SandboxFolder } from "./sandbox-folder.ts";

/** One install's sandboxes on this host: `live/<id>`, `apis/<replica>`, and `exited`, which is touched at each exit. */
export class InstallFolder {
  readonly path: string;
  readonly apis: string;
  readonly #live: string;

  constructor(dataDir: string, installId: string) {
    this.path = join(dataDir, "sandboxes", checkedName(installId));
    this.apis = join(this.path, "apis");
    this.#live = join(this.path, "live");
  }

  static all(dataDir: string): InstallFolder[] {
    const entries = ifExists(() => readdirSync(join(dataDir, "sandboxes"), { withFileTypes: true })) ?? [];
    return entries.filter((entry) => entry.isDirectory()).map(({ name }) => new InstallFolder(dataDir, name));
  }

  create(): void {
    mkdirSync(this.#live, { recursive: true, mode: 0o700 });
    mkdirSync(this.apis, { recursive: true });
  }

  sandbox(id: string): SandboxFolder {
    return new SandboxFolder(join(this.#live, checkedName(id)));
  }

  sandboxes(): SandboxFolder[] {
    const names = ifExists(() => readdirSync(this.#live)) ?? [];
    return names.filter((name) => !name.startsWith(".")).map((id) => this.sandbox(id));
  }

  /** Tells every proxy where this replica listens, and forgets dead replicas. Returns how to withdraw it. */
  publishApi(url: string, port: number): () => void {
    for (const name of readdirSync(this.apis)) {
      if (!isAlive(name.split("@")[0] ?? "")) rmSync(join(this.apis, name), { force: true });
    }
    const name = `${OWN_PROCESS}@${port}`;
    writeFileSync(join(this.path, name), url);
    renameSync(join(this.path, name), join(this.apis, name));
    return () => rmSync(join(this.apis, name), { force: true });
  }
}
