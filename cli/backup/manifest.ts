import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { z } from "zod";

export const MANIFEST = "manifest.json";
export const FILES = "files.tgz";
export const FORMAT = 1;

const name = z.string().regex(/^\w+$/);

export const databaseRecord = z.object({
  migrations: z.array(name),
  tables: z.array(z.object({ name, columns: z.array(name), rows: z.number() })),
  sequences: z.array(z.object({ name, value: z.string().regex(/^-?\d+$/) })),
});
export type DatabaseRecord = z.infer<typeof databaseRecord>;

/** A backup is a tar of this, of each table as gzipped COPY text, and of the data folder's files. */
export const manifest = z.object({
  format: z.literal(FORMAT),
  made_at: z.iso.datetime(),
  database: databaseRecord,
  /** The parts of the data folder that `FILES` holds. */
  parts: z.array(z.string()),
  sha256: z.record(z.string(), z.string()),
});
export type Manifest = z.infer<typeof manifest>;

export const tableFile = (table: string): string => `${table}.copy.gz`;

export const membersOf = ({ tables }: DatabaseRecord): string[] => [
  ...tables.map((table) => tableFile(table.name)),
  FILES,
];

export async function sha256Of(path: string): Promise<string> {
  const hash = createHash("sha256");
  await pipeline(createReadStream(path), hash);
  return hash.digest("hex");
}

export function describeBackup({ database, parts }: Manifest): string {
  const rows = (table: string): number => database.tables.find((one) => one.name === table)?.rows ?? 0;
  return `threads: ${rows("threads")}, turns: ${rows("executions")}, ${parts.includes("volumes") ? "with" : "without"} their files`;
}
