import { z } from "zod";
import { SetupError } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import { canonicalHarness, HARNESS_NAMES, isBuiltInHarness } from "../../protocol/runner/harnesses.ts";
import { parseYaml } from "../base/yaml.ts";
import type { OverlayFile } from "./files.ts";

// Some harnesses take their settings in one variable or argument, which Linux limits to 128 KB.
/** A harness's own settings. @limit Overlays */
const MAX_SETTINGS_BYTES = 64 * 1024;

export type HarnessSettings = Map<string, Record<string, unknown>>;

/** The files `harnesses/NAME.json` or `.yaml`, by harness. A later one takes the place of an earlier. */
export async function readHarnessSettings(
  files: OverlayFile[],
  readText: (file: OverlayFile) => Promise<string>,
): Promise<HarnessSettings> {
  const settings: HarnessSettings = new Map();
  for (const file of files) {
    const [folder = "", ...inside] = file.segments;
    if (folder.toLowerCase() !== "harnesses" || /^_|\.md$/i.test(inside.join("/"))) continue;
    const harness = canonicalHarness(/^(.+)\.(json|ya?ml)$/i.exec(inside.join("/"))?.[1] ?? "");
    try {
      if (!isBuiltInHarness(harness))
        throw new Error(`name it NAME.json or NAME.yaml, for one of ${HARNESS_NAMES.join(", ")}.`);
      if (file.size > MAX_SETTINGS_BYTES) throw new Error(`it is over the limit of ${MAX_SETTINGS_BYTES} bytes.`);
      const { data } = z.record(z.string(), z.json()).safeParse(parseYaml(await readText(file)) ?? {});
      if (!data) throw new Error("it must hold settings by name, as a JSON object does.");
      settings.set(harness, data);
    } catch (cause) {
      throw new SetupError(`${file.path}: ${errorMessage(cause)}`, { cause });
    }
  }
  return settings;
}
