import { appendFileSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { byteLength, errorMessage } from "../../../lib/text.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { parseObject } from "../../harnesses/json.ts";
import { log } from "../log.ts";

const SPOOL_FILE = /^([\w.-]{1,200})\.spool$/;
const SPOOL_LINE = /^([1-9]\d{0,14}) (.*)$/s;

/** A report, already as JSON. */
export interface Numbered {
  seq: number;
  json: string;
}

function asLines(reports: Numbered[]): string {
  return reports.map(({ seq, json }) => `${seq} ${json}\n`).join("");
}

/** Reads as far as the lines are whole and in order: a kill may have cut the last one. */
function fromLines(text: string): Numbered[] {
  const reports: Numbered[] = [];
  for (const line of text.split("\n")) {
    const [, seq, json = ""] = SPOOL_LINE.exec(line) ?? [];
    const last = reports.at(-1);
    const sendable = byteLength(json) < LIMITS.linkFrameBytes / 2 && parseObject(json);
    if (!sendable || (last && Number(seq) !== last.seq + 1)) break;
    reports.push({ seq: Number(seq), json });
  }
  return reports;
}

/** Unacknowledged reports on the volume, a file for each sandbox. On a full disk the turn goes on without them. */
export class Spool {
  readonly #folder: string;
  #warned = false;

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** What earlier runners left, by sandbox id. */
  readAll(): Map<string, Numbered[]> {
    const left = new Map<string, Numbered[]>();
    this.#attempt(() => {
      mkdirSync(this.#folder, { recursive: true });
      for (const sandboxId of readdirSync(this.#folder).flatMap((name) => SPOOL_FILE.exec(name)?.[1] ?? [])) {
        const reports = fromLines(readFileSync(this.#path(sandboxId), "utf8"));
        if (reports.length > 0) left.set(sandboxId, reports);
        else this.replace(sandboxId, []);
      }
    });
    return left;
  }

  append(sandboxId: string, reports: Numbered[]): void {
    this.#attempt(() => appendFileSync(this.#path(sandboxId), asLines(reports)));
  }

  replace(sandboxId: string, reports: Numbered[]): void {
    const path = this.#path(sandboxId);
    this.#attempt(() => {
      if (reports.length === 0) return rmSync(path, { force: true });
      writeFileSync(`${path}.new`, asLines(reports));
      renameSync(`${path}.new`, path);
    });
  }

  #path(sandboxId: string): string {
    return join(this.#folder, `${sandboxId}.spool`);
  }

  #attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!this.#warned) log(`Warning: reports cannot be kept on the volume: ${errorMessage(error)}`);
      this.#warned = true;
    }
  }
}
