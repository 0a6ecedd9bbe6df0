import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { proxyVariables } from "../../../lib/company-proxy.ts";
import { SetupError } from "../../../lib/settings.ts";
import { errorMessage } from "../../../lib/text.ts";
import { sha256 } from "../../base/db/ids.ts";
import type { BackendOptions } from "../choose.ts";
import { lastOutput } from "../exit-reason.ts";
import { Programs } from "../local/programs.ts";
import { type Engine, unlessStatus } from "./engine.ts";

const DOCKERFILE = "sandbox.Dockerfile";
const RECIPE = [DOCKERFILE, "install-harnesses.js"];
const PROGRESS_EVERY_MS = 15_000;

interface Progress {
  stream?: string;
  errorDetail?: { message: string };
}

/** The image of sandboxes and proxies: the one that the operator names, or else one built from this very Bobbin. */
export class SandboxImage {
  readonly #engine: Engine;
  readonly #options: Pick<BackendOptions, "distDir" | "log">;
  #pending: Promise<string> | undefined;

  constructor(engine: Engine, options: Pick<BackendOptions, "distDir" | "log">) {
    this.#engine = engine;
    this.#options = options;
  }

  /** A built image is tagged with a hash of what it is made from, so an upgrade builds another. */
  async name(): Promise<string> {
    const { BOBBIN_SANDBOX_IMAGE, BOBBIN_SANDBOX_BASE_IMAGE } = this.#engine.settings;
    if (BOBBIN_SANDBOX_IMAGE) return BOBBIN_SANDBOX_IMAGE;
    const { distDir } = this.#options;
    const recipe = await Promise.all(RECIPE.map((file) => readFile(join(distDir, file), "utf8")));
    const digest = sha256(JSON.stringify([BOBBIN_SANDBOX_BASE_IMAGE, recipe, new Programs(distDir).digest]));
    return `bobbin-sandbox:${digest.slice(0, 12)}`;
  }

  /** Its id, if the engine has it. */
  async find(name?: string): Promise<string | undefined> {
    const image = this.#engine.docker.getImage(name ?? (await this.name()));
    return (await image.inspect().catch(unlessStatus(400, 404)))?.Id;
  }

  /** Its id, after pulling or building it if need be. */
  ensure(): Promise<string> {
    this.#pending ??= this.#ensure().finally(() => {
      this.#pending = undefined;
    });
    return this.#pending;
  }

  async #ensure(): Promise<string> {
    const existing = await this.find();
    if (existing) return existing;
    const { log } = this.#options;
    const name = await this.name();
    const isNamed = this.#engine.settings.BOBBIN_SANDBOX_IMAGE !== undefined;
    const startedAt = Date.now();
    const seconds = (): number => Math.round((Date.now() - startedAt) / 1000);
    log.info(`${isNamed ? "Pulling" : "Building"} the sandbox image ${name}. The first time takes some minutes.`);
    const ticker = setInterval(() => log.info(`Still making the sandbox image (${seconds()} s)`), PROGRESS_EVERY_MS);
    try {
      await (isNamed ? this.#follow(await this.#engine.patient.pull(name)) : this.#build(name));
      // By the name that it was given, since an upgrade may have replaced Bobbin's files meanwhile.
      const id = await this.find(name);
      if (!id) throw new Error("Docker broke off");
      log.info(`The sandbox image was ready in ${seconds()} s.`);
      return id;
    } catch (cause) {
      const why = errorMessage(cause).trim();
      const message = isNamed
        ? `There is no image ${name}, and pulling it failed (${why}). Build or pull it, or unset BOBBIN_SANDBOX_IMAGE.`
        : `Could not build the sandbox image (${why}). Start again to retry, or set BOBBIN_SANDBOX_IMAGE.`;
      throw new SetupError(message, { cause });
    } finally {
      clearInterval(ticker);
    }
  }

  async #build(tag: string): Promise<void> {
    const { patient, settings } = this.#engine;
    const context = mkdtempSync(join(tmpdir(), "bobbin-image-"));
    try {
      for (const path of [...RECIPE, "proxy.js", "sandbox"]) {
        cpSync(join(this.#options.distDir, path), join(context, "dist", path), { recursive: true });
      }
      const base = settings.BOBBIN_SANDBOX_BASE_IMAGE;
      const options = {
        t: tag,
        dockerfile: `dist/${DOCKERFILE}`,
        forcerm: true,
        // Docker knows these names, and keeps their values out of the image.
        buildargs: { ...proxyVariables(process.env), ...(base && { BASE_IMAGE: base }) },
      };
      await this.#follow(await patient.buildImage({ context, src: ["dist"] }, options));
    } finally {
      rmSync(context, { recursive: true, force: true });
    }
  }

  /** A build or a pull that fails still answers 200, with the error among its lines of progress. */
  async #follow(progress: NodeJS.ReadableStream): Promise<void> {
    let stepOutput = "";
    for await (const line of createInterface({ input: progress })) {
      const { stream = "", errorDetail } = JSON.parse(line || "{}") as Progress;
      if (errorDetail) throw new Error(lastOutput(stepOutput) || errorDetail.message);
      if (stream.trim()) this.#options.log.debug(stream.trim());
      if (stream.startsWith("Step ")) stepOutput = "";
      else if (!/^( ---> |Removing intermediate)/.test(stream)) stepOutput = (stepOutput + stream).slice(-4000);
    }
  }
}
