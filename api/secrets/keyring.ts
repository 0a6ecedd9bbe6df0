import { randomBytes } from "node:crypto";
import { open, readFile, rename } from "node:fs/promises";
import { dirname } from "node:path";
import { ApiError } from "../../lib/errors.ts";
import type { Core } from "../base/core.ts";
import type { Transaction } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import { fingerprintOf, setInstallFact } from "../base/install.ts";
import { ensureKeyFile, keyFilePath } from "../base/key-files.ts";
import { Cipher } from "./cipher.ts";
import { SecretFailure } from "./failure.ts";
import { adoptVaultKey } from "./lost-key.ts";
import type { SecretsSettings } from "./settings.ts";

const LABEL = "vault key";
const FILE = "vault-key";
const NEXT_FILE = "vault-key.next";
const STALE = "the vault key was rotated, and this replica lacks the new one; set its BOBBIN_VAULT_KEY";

const newKey = (): string => randomBytes(32).toString("base64url");

/**
 * The vault key, and its successor during a rotation. The fingerprint in the database says which of the two is in
 * force, so a rotation happens in one commit, and a crash on either side of it leaves a key that fits.
 */
export class Keyring {
  readonly #dataDir: string;
  readonly #settings: SecretsSettings;
  /** By fingerprint. */
  readonly #ciphers = new Map<string, Cipher>();

  constructor(dataDir: string, settings: SecretsSettings) {
    this.#dataDir = dataDir;
    this.#settings = settings;
  }

  /** Makes the first key if need be, and refuses a database that was sealed with another. */
  async start(core: Pick<Core, "db" | "log" | "env">): Promise<void> {
    const { db } = core;
    await this.#load();
    const stored = await db.first<{ value: string }>(sql`select value from install where name = ${LABEL}`);
    if (stored && this.#ciphers.has(stored.value)) return;
    const key = this.#settings.BOBBIN_VAULT_KEY ?? (await ensureKeyFile(this.#dataDir, FILE, newKey));
    await adoptVaultKey(core, LABEL, fingerprintOf(LABEL, key));
    this.#add(key);
  }

  /** The key to write with. No rotation can commit until `tx` ends. */
  async current(tx: Transaction): Promise<Cipher> {
    const { value } = await tx.one<{ value: string }>(sql`select value from install where name = ${LABEL} for share`);
    if (!this.#ciphers.has(value)) await this.#load();
    const cipher = this.#ciphers.get(value);
    if (!cipher) throw new ApiError(503, "VAULT_KEY_MISSING", `Nothing was stored: ${STALE}.`);
    return cipher;
  }

  async open(sealed: string, place: string): Promise<string> {
    const find = (): Cipher | undefined => [...this.#ciphers.values()].find((cipher) => cipher.owns(sealed));
    if (!find()) await this.#load();
    const cipher = find();
    if (!cipher) throw new SecretFailure(STALE);
    return cipher.open(sealed, place);
  }

  /** Puts the next key in force as of `tx`'s commit, by which time that key is safely on disk. */
  async advance(tx: Transaction): Promise<Cipher> {
    await this.settle(tx);
    await this.current(tx);
    const key = this.#settings.BOBBIN_VAULT_KEY_NEXT ?? (await this.#makeNextFile());
    await setInstallFact(tx, LABEL, fingerprintOf(LABEL, key));
    return this.#add(key);
  }

  /** Once the next key's file is in force, it takes the place of the old one. */
  async settle(tx: Transaction): Promise<void> {
    const { value } = await tx.one<{ value: string }>(sql`select value from install where name = ${LABEL} for update`);
    const next = await this.#read(NEXT_FILE);
    if (next && fingerprintOf(LABEL, next) === value) await rename(this.#path(NEXT_FILE), this.#path(FILE));
  }

  /** What the operator does after a rotation. */
  get nextStep(): string {
    return this.#settings.BOBBIN_VAULT_KEY_NEXT
      ? "On every replica, move the value of BOBBIN_VAULT_KEY_NEXT to BOBBIN_VAULT_KEY."
      : `Back up the new key: ${this.#path(FILE)}`;
  }

  async #makeNextFile(): Promise<string> {
    if (this.#settings.BOBBIN_VAULT_KEY) {
      const advice = "Set BOBBIN_VAULT_KEY_NEXT to the new key on every replica, restart them, and rotate again.";
      throw new ApiError(409, "NO_NEXT_VAULT_KEY", `The key comes from BOBBIN_VAULT_KEY. ${advice}`);
    }
    const key = await ensureKeyFile(this.#dataDir, NEXT_FILE, newKey);
    // A new file survives a power cut only once its folder is flushed too.
    const folder = await open(dirname(this.#path(FILE)));
    await folder.sync().finally(() => folder.close());
    return key;
  }

  async #load(): Promise<void> {
    const { BOBBIN_VAULT_KEY, BOBBIN_VAULT_KEY_NEXT } = this.#settings;
    // Read in this order, both keys are found even if a rotation renames a file between the two reads.
    const keys = BOBBIN_VAULT_KEY ? [BOBBIN_VAULT_KEY] : [await this.#read(NEXT_FILE), await this.#read(FILE)];
    for (const key of [...keys, BOBBIN_VAULT_KEY_NEXT]) if (key) this.#add(key);
  }

  #add(key: string): Cipher {
    const cipher = new Cipher(key);
    this.#ciphers.set(fingerprintOf(LABEL, key), cipher);
    return cipher;
  }

  #read(name: string): Promise<string | undefined> {
    return readFile(this.#path(name), "utf8").then(
      (text) => text.trim(),
      (error) => (error.code === "ENOENT" ? undefined : Promise.reject(error)),
    );
  }

  #path(name: string): string {
    return keyFilePath(this.#dataDir, name);
  }
}
