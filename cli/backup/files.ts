import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { lastLines, run, SYSTEM_PATH } from "../../api/backends/host/run.ts";
import { SetupError } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import { SAVED_SETTINGS, STARTER_OVERLAY } from "../settings/saved.ts";

/** All else in a data folder is the database, or is made again by a start. */
export const PARTS = ["keys", SAVED_SETTINGS, STARTER_OVERLAY, "docker", "volumes"];

const UNFINISHED = ["volumes/*.copying", "volumes/.host.lock*"];
/** What is to be expected of folders in which agents are at work. */
const CHANGED = /changed as we read|removed before we read|File shrank|No such file|socket ignored|^$/;

/**
 * Returns a line for each file that could not be read. This is the system's tar, which opens each folder from its
 * parent, so that an agent cannot lead it out of a volume by putting a link in a folder's place.
 */
export async function packFiles(dataDir: string, parts: string[], archive: string): Promise<string[]> {
  const isGnu = (await run(["tar", "--version"]).catch(() => "")).includes("GNU");
  const live = [
    "--ignore-failed-read",
    "--sparse",
    "--anchored",
    "--no-wildcards-match-slash",
    ...UNFINISHED.map((one) => `--exclude=${one}`),
  ];
  const flags = isGnu ? [...live, "--force-local", "--use-compress-program=gzip -1"] : ["-z"];
  const tar = spawn("tar", [...flags, "-cf", archive, "-C", dataDir, ...parts], {
    env: { PATH: SYSTEM_PATH },
    stdio: ["ignore", "ignore", "pipe"],
  });
  const [said, [code]] = await Promise.all([text(tar.stderr), once(tar, "close")]);
  // To GNU's, 1 means only that a file changed meanwhile.
  if (code !== 0 && !(isGnu && code === 1)) throw new SetupError(`The files could not be packed (${lastLines(said)}).`);
  const unread = said.split("\n").filter((line) => !CHANGED.test(line));
  const vital = unread.find((line) => !line.startsWith("tar: volumes/"));
  if (vital) throw new SetupError(`The files could not be packed (${vital}).`);
  return unread;
}

export async function unpackFiles(archive: string, folder: string): Promise<void> {
  await run(["tar", "--numeric-owner", "-xzpf", archive, "-C", folder]).catch((cause: unknown) => {
    throw new SetupError(`The backup's files could not be unpacked (${errorMessage(cause)}).`, { cause });
  });
}
