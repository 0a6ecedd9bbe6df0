import { execFile } from "node:child_process";
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { promisify } from "node:util";
import { UNFINISHED_COPY } from "../../../protocol/runner/sandbox.ts";
import { type Layout, writeAtomically } from "../workspace/layout.ts";
import { isSameUrl } from "../workspace/repository.ts";

/**
 * What a snapshot holds. The seal stays in each copy until a thread's own credentials have fetched all of that, and no
 * turn runs in a sealed home.
 */
export interface Seal {
  /** With the commit at which each was set up. */
  repos: { url: string; commit: string }[];
  submodules: string[];
  /** The thread could not fetch something, so the copy is to be erased. */
  isRefused?: boolean;
}

const sealFile = (layout: Layout): string => join(layout.home, ".bobbin", "snapshot.json");

export function writeSeal(layout: Layout, seal: Seal): void {
  writeAtomically(sealFile(layout), JSON.stringify(seal));
}

export function isSealed(layout: Layout): boolean {
  return existsSync(sealFile(layout)) || existsSync(join(layout.home, UNFINISHED_COPY));
}

export function removeSeal(layout: Layout): void {
  rmSync(sealFile(layout), { force: true });
}

/** Gives the home's seal, if it has one. A copy that is refused, cut short or of other repositories is erased first. */
export async function checkSeal(layout: Layout, wanted: string[]): Promise<Seal | undefined> {
  if (!isSealed(layout)) return undefined;
  const isCutShort = existsSync(join(layout.home, UNFINISHED_COPY));
  const seal: Seal | undefined = isCutShort ? undefined : JSON.parse(readFileSync(sealFile(layout), "utf8"));
  if (seal && !seal.isRefused && seal.repos.every(({ url }) => wanted.some((one) => isSameUrl(one, url)))) return seal;
  await erase(layout);
  return undefined;
}

/** What marks the home as a copy goes last, so that an erasure that is cut short is taken up again. */
async function erase(layout: Layout): Promise<void> {
  const own = dirname(sealFile(layout));
  const within = (folder: string, kept: string[]): string[] =>
    readdirSync(folder).flatMap((name) => (kept.includes(name) ? [] : join(folder, name)));
  const paths = [
    ...within(layout.home, [basename(own), UNFINISHED_COPY, "lost+found"]),
    ...(existsSync(own)
      ? within(
          own,
          [layout.spool, layout.session, sealFile(layout)].map((one) => basename(one)),
        )
      : []),
  ];
  // Some package managers make their caches read-only.
  await promisify(execFile)("sh", ["-c", 'chmod -R u+rwX -- "$@" 2>/dev/null; rm -rf -- "$@"', "sh", ...paths]);
  removeSeal(layout);
  rmSync(join(layout.home, UNFINISHED_COPY), { force: true });
}
