import { createHash } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Document, parse, visit } from "yaml";
import { DIST_DIR } from "../../support/folders.ts";
import { readCommands } from "./commands.ts";
import { readMetrics, readRoutes } from "./routes.ts";
import { readLimits, readSettings } from "./settings.ts";
import { readTypes } from "./types.ts";

const FILE = new URL("../released.yaml", import.meta.url);
const HEADER = ` What the last release promised. surface/compare.ts explains the notation.
 Additions need no change here. At a release, rewrite it with: npx tsx test/release/record-release.ts`;
/** A shape whose JSON is this long is written once, and referred to after that. */
const SHARED_FROM = 30;

/** How each part of the surface is read from a running Bobbin and this checkout. */
export const READERS = {
  routes: readRoutes,
  types: readTypes,
  commands: readCommands,
  settings: readSettings,
  limits: readLimits,
  metrics: readMetrics,
};

/** The hash of each migration, by its name. */
export function readMigrations() {
  const folder = join(DIST_DIR, "migrations");
  const hashOf = (name) =>
    createHash("sha256")
      .update(readFileSync(join(folder, name)))
      .digest("hex");
  return Object.fromEntries(readdirSync(folder).map((name) => [name, hashOf(name)]));
}

export const readRecord = () => parse(readFileSync(FILE, "utf8"), { maxAliasCount: -1 });

export function writeRecord(record) {
  const seen = new Map();
  const shared = JSON.parse(JSON.stringify(record), (_key, value) => {
    const text = JSON.stringify(value);
    if (typeof value !== "object" || text.length < SHARED_FROM || "takes" in value || "gives" in value) return value;
    return seen.get(text) ?? seen.set(text, value).get(text);
  });
  const document = new Document(shared);
  document.commentBefore = HEADER;
  // One line for each route, type, command and setting.
  visit(document, {
    Map(_key, node, path) {
      node.flow = path.length > 3;
    },
  });
  writeFileSync(FILE, document.toString({ lineWidth: 0 }));
}
