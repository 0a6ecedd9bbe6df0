import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { AgentSpec } from "../../../protocol/runner/link.ts";
import { asText, parseObject } from "../../harnesses/json.ts";
import { type Layout, writeAtomically } from "./layout.ts";

function installedBefore(layout: Layout): string[] {
  try {
    const paths = parseObject(readFileSync(layout.skillList, "utf8"))?.paths;
    return Array.isArray(paths) ? paths.map(asText) : [];
  } catch {
    return [];
  }
}

/** Replaces the skills that an earlier runner installed. Those that the agent wrote itself stay. */
export function installSkills(layout: Layout, skillsFolder: string, skills: AgentSpec["skills"]): void {
  const folder = join(layout.home, skillsFolder);
  const files = skills
    .map((skill) => ({ ...skill, path: join(folder, skill.path) }))
    .filter(({ path }) => path.startsWith(`${folder}/`));
  const paths = files.map(({ path }) => path);
  for (const path of installedBefore(layout)) {
    if (path.startsWith(`${layout.home}/`) && !paths.includes(path)) rmSync(path, { force: true, recursive: true });
  }
  writeAtomically(layout.skillList, JSON.stringify({ paths }));
  for (const { path, data, executable } of files) {
    writeAtomically(path, Buffer.from(data, "base64"), executable ? 0o755 : 0o644);
  }
}
