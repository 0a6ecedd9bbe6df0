import { resolve } from "node:path";
import { type Environment, readSettings, SetupError, setting } from "../../lib/settings.ts";
import type { Context } from "../context.ts";
import { withEnvFile } from "../env-file.ts";
import { savedSettings } from "../settings/saved.ts";
import type { Repository } from "./checks.ts";

export const MODEL_KEYS = ["ANTHROPIC_API_KEY", "OPENAI_API_KEY"];

/** Each is saved with the addresses at which it was tried, since it would mean nothing at others. */
const COMPANIONS: Record<string, string[]> = {
  ANTHROPIC_API_KEY: ["ANTHROPIC_BASE_URL"],
  OPENAI_API_KEY: ["OPENAI_BASE_URL"],
  SLACK_BOT_TOKEN: ["SLACK_API_URL", "SLACK_APP_TOKEN", "SLACK_SIGNING_SECRET"],
  GITHUB_TOKEN: ["GITHUB_API_URL"],
};

export const modelKeyName = (key: string): string =>
  /^sk-(?!ant-)/.test(key) ? "OPENAI_API_KEY" : "ANTHROPIC_API_KEY";

/** What `init` has been told so far. Nothing is written until it has all of it. */
export class Answers {
  /** To be saved. */
  readonly settings: Record<string, string> = {};
  repository: Repository | undefined;
  readonly #context: Context;
  /** The shell and `.env`, which win over what is saved. */
  readonly #above = withEnvFile(resolve(".env"), process.env);

  constructor(context: Context) {
    this.#context = context;
    const url = setting.url();
    readSettings(
      { GITHUB_API_URL: url, ANTHROPIC_BASE_URL: url, OPENAI_BASE_URL: url, SLACK_API_URL: url },
      context.env,
    );
  }

  get env(): Environment {
    return { ...this.#context.env, ...this.settings };
  }

  /** Where a value comes from that saving another would not override. */
  overriddenBy(name: string): string | undefined {
    if (!this.#above[name]?.trim()) return undefined;
    return process.env[name] ? "this shell's environment" : resolve(".env");
  }

  isNew(name: string): boolean {
    return name in this.settings && this.settings[name] !== savedSettings(this.#context.dataDir)[name];
  }

  set(values: Record<string, string>): void {
    for (const [name, value] of Object.entries(values)) {
      const source = this.overriddenBy(name);
      if (source && this.#above[name]?.trim() !== value) {
        throw new SetupError(`${name} is also set in ${source}, which would win. Change or remove it there.`);
      }
      this.settings[name] = value;
      this.keep(name);
    }
  }

  drop(names: string[]): void {
    for (const name of names) if (!this.overriddenBy(name)) this.settings[name] = "";
  }

  /** A value that only this shell has is saved, so that the next terminal and a service have it too. */
  keep(name: string): void {
    for (const one of [name, ...(COMPANIONS[name] ?? [])]) {
      const value = process.env[one]?.trim();
      if (value) this.settings[one] ??= value;
    }
  }
}
