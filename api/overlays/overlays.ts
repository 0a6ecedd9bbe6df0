import { readFile } from "node:fs/promises";
import { dirname } from "node:path";
import type { Logger } from "pino";
import { SetupError } from "../../lib/settings.ts";
import { byteLength, decodeTextFile, errorMessage } from "../../lib/text.ts";
import { LIMITS } from "../../protocol/api/limits.ts";
import type { AgentSpec } from "../../protocol/runner/link.ts";
import { sha256 } from "../base/db/ids.ts";
import { type EnvironmentFile, readEnvironments } from "./environments.ts";
import { listOverlayFiles, type OverlayFile } from "./files.ts";
import { type HarnessSettings, readHarnessSettings } from "./harness-settings.ts";
import { type Persona, parsePersona } from "./personas.ts";
import { composePrompt } from "./prompt.ts";

const RECHECK_MS = 2000;

export interface OverlayContent {
  /** Each overlay's `AGENTS.md`, in order. */
  prompts: string[];
  personas: Map<string, Persona>;
  environments: Map<string, EnvironmentFile>;
  skills: AgentSpec["skills"];
  harnessSettings: HarnessSettings;
  /** Covers the harnesses' settings too, since a sandbox gets both only as it starts. */
  skillsSha256: string;
}

/** The prompts, personas, environments and skills of all overlays. A later overlay wins on a name. */
export class Overlays {
  readonly #roots: string[];
  readonly #log: Logger;
  #content: Promise<OverlayContent>;
  #listing = "";
  #checkedAt = performance.now();

  /** A broken file stops the start. Later on it is reported, and what was read before stays in use. */
  static async open(roots: string[], log: Logger): Promise<Overlays> {
    const overlays = new Overlays(roots, log);
    await overlays.#content.catch((cause: unknown) => {
      throw new SetupError(errorMessage(cause), { cause });
    });
    return overlays;
  }

  private constructor(roots: string[], log: Logger) {
    this.#roots = roots;
    this.#log = log;
    this.#content = this.#read(undefined);
  }

  current(): Promise<OverlayContent> {
    if (this.#roots.length > 0 && performance.now() - this.#checkedAt > RECHECK_MS) {
      this.#checkedAt = performance.now();
      this.#content = this.#content.then((before) =>
        this.#read(before).catch((error: unknown) => {
          this.#log.error(`An overlay's change was not taken: ${errorMessage(error)}`);
          return before;
        }),
      );
    }
    return this.#content;
  }

  async #read(before: OverlayContent | undefined): Promise<OverlayContent> {
    const overlays = await Promise.all(this.#roots.map(listOverlayFiles));
    const listing = JSON.stringify(overlays);
    if (before && listing === this.#listing) return before;
    this.#listing = listing;
    const prompts = await Promise.all(
      overlays.flat().flatMap((file) => (file.segments.length === 1 ? readText(file) : [])),
    );
    composePrompt(prompts);
    const personas = await Promise.all(
      [...foldersOf("personas", overlays)].map(([id, files]) => readPersona(id, files)),
    );
    const skills = await readSkills([...foldersOf("skills", overlays).values()].flat());
    const harnessSettings = await readHarnessSettings(overlays.flat(), readText);
    return {
      prompts,
      harnessSettings,
      personas: new Map(personas.map((persona) => [persona.id, persona])),
      environments: await readEnvironments(overlays),
      skills,
      skillsSha256: sha256(JSON.stringify([...skills, ...harnessSettings])),
    };
  }
}

/** The files of each folder under `parent`, by its name in lower case, from the last overlay that has it. */
function foldersOf(parent: string, overlays: OverlayFile[][]): Map<string, OverlayFile[]> {
  const folders = new Map<string, OverlayFile[]>();
  for (const files of overlays) {
    const own = new Map<string, OverlayFile[]>();
    for (const file of files) {
      const [top = "", name = "", inside] = file.segments.map((segment) => segment.toLowerCase());
      if (top === parent && inside && !name.startsWith("_")) own.set(name, [...(own.get(name) ?? []), file]);
    }
    for (const entry of own) folders.set(...entry);
  }
  return folders;
}

async function readPersona(id: string, files: OverlayFile[]): Promise<Persona> {
  const file = files.find(({ segments }) => /^(agents|prompt)\.md$/i.test(segments[2] ?? ""));
  if (!file) throw new SetupError(`${dirname(files[0]?.path ?? id)} needs an AGENTS.md with the persona's prompt.`);
  const persona = parsePersona(id, await readText(file), file.path);
  if (byteLength(persona.prompt) <= LIMITS.promptBytes) return persona;
  throw new SetupError(`${file.path} is over the prompt's limit of ${LIMITS.promptBytes} bytes.`);
}

async function readSkills(files: OverlayFile[]): Promise<AgentSpec["skills"]> {
  if (files.reduce((total, file) => total + file.size, 0) > LIMITS.skillBytes) {
    throw new SetupError(`The overlays' skills come to over ${LIMITS.skillBytes} bytes.`);
  }
  const skills: AgentSpec["skills"] = [];
  for (const file of files) {
    const [, name = "", ...inside] = file.segments;
    // Harnesses look for this exact name, and read its front matter as plain UTF-8.
    const isMain = inside.join("/").toLowerCase() === "skill.md";
    const data = isMain ? Buffer.from(await readText(file)) : await readFile(file.path);
    const path = [name, ...(isMain ? ["SKILL.md"] : inside)].join("/");
    skills.push({ path, data: data.toString("base64"), executable: file.executable });
  }
  return skills;
}

async function readText({ path }: OverlayFile): Promise<string> {
  const text = decodeTextFile(await readFile(path), path);
  // Neither Postgres nor a harness's arguments can hold one.
  const line = text.split("\n").findIndex((one) => one.includes("\0"));
  if (line >= 0) throw new SetupError(`${path} has a NUL character on line ${line + 1}. Remove it.`);
  return text;
}
