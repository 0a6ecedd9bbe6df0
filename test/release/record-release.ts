// Run on the commit that is released. From then on, the tests in this folder hold the code to that commit.
import { execFileSync } from "node:child_process";
import { startBobbin } from "../support/bobbin.ts";
import { READERS, readMigrations, writeRecord } from "./surface/record.ts";

const git = (...args) => execFileSync("git", args, { encoding: "utf8" }).trim();

if (git("status", "--porcelain", "--", ":!test")) {
  console.error("The record names the commit that it describes. Commit your changes first.");
  process.exit(1);
}
await import("../../scripts/setup.mjs");
const bobbin = await startBobbin({ embedded: true, args: ["start", "--only", "api"] });
try {
  const record = { commit: git("rev-parse", "HEAD"), migrations: readMigrations() };
  for (const [part, read] of Object.entries(READERS)) record[part] = await read(bobbin);
  writeRecord(record);
  console.log(`Recorded ${record.commit} in test/release/released.yaml.`);
} finally {
  await bobbin.stop();
}
