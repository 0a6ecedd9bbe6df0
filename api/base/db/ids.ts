import { createHash, randomBytes } from "node:crypto";

/** Lower-case letters, digits and one dash, so that it can also name a file, a container or a pod. */
export function newId(prefix: string): string {
  return `${prefix}-${randomBytes(10).toString("hex")}`;
}

export function sha256(data: string | Uint8Array): string {
  return createHash("sha256").update(data).digest("hex");
}

/** The same for equal JSON values, whatever their key order. A null field counts as an absent one. */
export function payloadHash(value: unknown): string {
  const ordered = (_key: string, item: unknown): unknown => {
    if (item === null || typeof item !== "object" || Array.isArray(item)) return item;
    const fields = Object.entries(item).filter(([, field]) => field !== null);
    return Object.fromEntries(fields.sort(([a], [b]) => (a < b ? -1 : 1)));
  };
  return sha256(JSON.stringify(value ?? null, ordered));
}
