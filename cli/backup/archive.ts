import {
  closeSync,
  existsSync,
  fsyncSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { create, extract } from "tar";
import { ifExists, removeTree } from "../../api/backends/host/files.ts";
import { isAlive, OWN_PROCESS } from "../../api/backends/host/processes.ts";
import { SetupError } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import { packFiles } from "./files.ts";
import {
  type DatabaseRecord,
  FILES,
  FORMAT,
  MANIFEST,
  type Manifest,
  manifest,
  membersOf,
  sha256Of,
} from "./manifest.ts";

const DRAFT = ".bobbin-draft-";

export interface BackupSource {
  dataDir: string;
  parts: string[];
  dump(folder: string): Promise<DatabaseRecord>;
}

/** The file appears whole or not at all. `unread` has a line for each file of an agent's that could not be read. */
export function writeBackup(
  file: string,
  { dataDir, parts: wanted, dump }: BackupSource,
): Promise<Manifest & { unread: string[] }> {
  return withDraftFolder(dirname(file), async (draft) => {
    const vaultKey = (): string | undefined => ifExists(() => readFileSync(join(dataDir, "keys/vault-key"), "utf8"));
    const [keyBefore, made_at] = [vaultKey(), new Date().toISOString()];
    // The database goes first. Whatever turn it shows as finished has then written its files.
    const database = await dump(draft);
    const parts = wanted.filter((part) => existsSync(join(dataDir, part)));
    if (!parts.includes("keys"))
      throw new SetupError(`${dataDir} holds no keys, so it is not this Bobbin's data folder.`);
    const unread = await packFiles(dataDir, parts, join(draft, FILES));
    if (vaultKey() !== keyBefore) throw new SetupError("The vault key was rotated during the backup. Run it again.");

    const members = membersOf(database);
    const sha256: Record<string, string> = {};
    for (const member of members) sha256[member] = await sha256Of(join(draft, member));
    const made: Manifest = { format: FORMAT, made_at, database, parts, sha256 };
    writeFileSync(join(draft, MANIFEST), JSON.stringify(made, null, 1));
    const whole = join(draft, "backup.tar");
    const handle = openSync(whole, "wx", 0o600);
    try {
      await create({ file: whole, cwd: draft, portable: true, strict: true }, [MANIFEST, ...members]);
      fsyncSync(handle);
    } finally {
      closeSync(handle);
    }
    renameSync(whole, file);
    return { ...made, unread };
  });
}

/** Unpacks a backup's members into `folder`, and checks each against its checksum. */
export async function readBackup(file: string, folder: string): Promise<Manifest> {
  const refuse = (why: string): SetupError =>
    new SetupError(`${file} is damaged, or is not from "bobbin backup": ${why}.`);
  const filter = (path: string, entry: object): boolean =>
    /^\w[\w.]*$/.test(path) && "type" in entry && entry.type === "File";
  await extract({ file, cwd: folder, strict: true, preserveOwner: false, filter }).catch((error) => {
    throw "syscall" in error ? error : refuse(errorMessage(error));
  });
  let said: { format?: number };
  try {
    said = JSON.parse(readFileSync(join(folder, MANIFEST), "utf8")) ?? {};
  } catch {
    throw refuse("it has no manifest");
  }
  if ((said.format ?? 0) > FORMAT) throw new SetupError(`${file} was made by a newer Bobbin. Upgrade this copy.`);
  const { data } = manifest.safeParse(said);
  if (!data) throw refuse("its manifest cannot be read");
  for (const member of membersOf(data.database)) {
    if (!existsSync(join(folder, member))) throw refuse(`${member} is missing`);
    if ((await sha256Of(join(folder, member))) !== data.sha256[member]) throw refuse(`${member} fails its checksum`);
  }
  return data;
}

/** A private folder in `parent`. One that an interrupted run left there is removed too. */
export async function withDraftFolder<Result>(
  parent: string,
  work: (folder: string) => Promise<Result>,
): Promise<Result> {
  for (const name of readdirSync(parent).filter((one) => one.startsWith(DRAFT))) {
    const owner = name.slice(DRAFT.length).split("@")[0] ?? "";
    if (!isAlive(owner)) await removeTree(join(parent, name)).catch(() => {});
  }
  const folder = mkdtempSync(join(parent, `${DRAFT}${OWN_PROCESS}@`));
  try {
    return await work(folder);
  } finally {
    await removeTree(folder);
  }
}
