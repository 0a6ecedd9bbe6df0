import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import { SecretFailure } from "./failure.ts";

const VERSION = "v1";
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/**
 * AES-256-GCM under one vault key. Sealed text is `v1.<key id>.<nonce, ciphertext and tag as base64url>`.
 * `place` names the row and is authenticated, so a value copied to another row does not open.
 */
export class Cipher {
  readonly #key: Buffer;
  readonly #prefix: string;

  constructor(vaultKey: string) {
    const derive = (use: string, bytes: number): Buffer =>
      Buffer.from(hkdfSync("sha256", vaultKey, "bobbin vault", use, bytes));
    this.#key = derive("encryption", 32);
    this.#prefix = `${VERSION}.${derive("id", 6).toString("hex")}.`;
  }

  owns(sealed: string): boolean {
    return sealed.startsWith(this.#prefix);
  }

  seal(text: string, place: string): string {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv("aes-256-gcm", this.#key, nonce).setAAD(Buffer.from(place));
    const body = Buffer.concat([nonce, cipher.update(text, "utf8"), cipher.final(), cipher.getAuthTag()]);
    return this.#prefix + body.toString("base64url");
  }

  open(sealed: string, place: string): string {
    try {
      const body = Buffer.from(sealed.slice(this.#prefix.length), "base64url");
      const decipher = createDecipheriv("aes-256-gcm", this.#key, body.subarray(0, NONCE_BYTES), {
        authTagLength: TAG_BYTES,
      });
      decipher.setAAD(Buffer.from(place)).setAuthTag(body.subarray(-TAG_BYTES));
      return Buffer.concat([decipher.update(body.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]).toString();
    } catch {
      throw new SecretFailure("its stored value is damaged, and must be set again");
    }
  }
}

/** Opens a sealed value and seals it under the next key. */
export type Reseal = (sealed: string, place: string) => Promise<string>;
