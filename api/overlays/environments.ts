import { readFile } from "node:fs/promises";
import { z } from "zod";
import { toMilliseconds } from "../../lib/duration.ts";
import { describeIssues } from "../../lib/errors.ts";
import { SetupError } from "../../lib/settings.ts";
import { decodeTextFile, errorMessage } from "../../lib/text.ts";
import { LIMITS } from "../../protocol/api/limits.ts";
import { branchName, repoAddress } from "../../protocol/api/repo-address.ts";
import type { EnvironmentSpec } from "../../protocol/runner/environment.ts";
import { payloadHash } from "../base/db/ids.ts";
import { parseYaml } from "../base/yaml.ts";
import type { OverlayFile } from "./files.ts";

const NAME = /^[a-z][a-z\d_-]{0,63}$/;
/** A sandbox needs its own values of these, to find Bobbin's programs and its proxy. */
const RESERVED = /^(HOME|PATH|BOBBIN_.*|GIT_CONFIG_SYSTEM|(HTTPS?|ALL|NO)_PROXY)$/i;
const REFRESH = 'must be a duration of a minute or more, such as "30m" or "1d"';

const text = z.string().refine((value) => !value.includes("\0"), "must not hold a NUL character");
const script = z.preprocess((lines) => (Array.isArray(lines) ? lines.join("\n") : lines), text).nullish();

const variables = z
  .record(
    z.string(),
    text.nullable().transform((value) => value ?? ""),
  )
  .superRefine((given, context) => {
    for (const name of Object.keys(given)) {
      const refuse = (message: string): void => context.addIssue({ code: "custom", path: [name], message });
      if (!/^[a-z_]\w*$/i.test(name)) refuse("must be named with letters, digits and _");
      else if (RESERVED.test(name)) refuse("is set by Bobbin. Programs in ~/.local/bin are on the PATH already");
    }
  });

const fields = z.strictObject({
  repos: z
    .preprocess(
      (one) => (typeof one === "string" ? [one] : one),
      z.array(z.string().max(1024).pipe(repoAddress)).max(LIMITS.environmentRepos),
    )
    .refine(
      (repos) => repos.every(({ branch }) => !branch?.startsWith("refs/")),
      "must name repositories or their branches, not pull requests",
    )
    .nullish(),
  branch: branchName.nullish(),
  variables: variables.nullish(),
  setup: script,
  start: script,
  refresh: z.preprocess(toMilliseconds, z.number({ error: REFRESH }).min(60_000, REFRESH)).nullish(),
});

export type EnvironmentFile = z.output<typeof fields> & {
  name: string;
  files: EnvironmentSpec["files"];
  /** Taken once, since each spawn needs it. */
  filesSha256: string;
};

/** `environments/NAME.yaml` and the files under `environments/NAME/`, from the last overlay that has either. */
export async function readEnvironments(overlays: OverlayFile[][]): Promise<Map<string, EnvironmentFile>> {
  const found = new Map<string, OverlayFile[]>();
  for (const files of overlays) {
    const own = new Map<string, OverlayFile[]>();
    for (const file of files) {
      const [top = "", entry = "", inside] = file.segments.map((segment) => segment.toLowerCase());
      const name = inside ? entry : /^(.+)\.ya?ml$/.exec(entry)?.[1];
      if (top === "environments" && name && !name.startsWith("_")) own.set(name, [...(own.get(name) ?? []), file]);
    }
    for (const entry of own) found.set(...entry);
  }
  const environments = await Promise.all([...found].map(([name, files]) => readEnvironment(name, files)));
  return new Map(environments.map((environment) => [environment.name, environment]));
}

async function readEnvironment(name: string, all: OverlayFile[]): Promise<EnvironmentFile> {
  const [definition, twin] = all.filter(({ segments }) => segments.length === 2);
  const homeFiles = all.filter(({ segments }) => segments.length > 2);
  try {
    if (!NAME.test(name)) throw new Error("name an environment with a letter, then up to 63 letters, digits, - or _.");
    if (twin) throw new Error(`${twin.path} defines the same environment. Remove one.`);
    if (homeFiles.reduce((total, { size }) => total + size, 0) > LIMITS.environmentFileBytes)
      throw new Error(`the environment's files come to over ${LIMITS.environmentFileBytes} bytes.`);
    if (homeFiles.some(({ segments }) => segments[2] === ".bobbin"))
      throw new Error("the folder .bobbin in the home is Bobbin's own. Put the environment's files elsewhere.");
    const files = await Promise.all(
      homeFiles.map(async ({ path, segments, executable }) => ({
        path: segments.slice(2).join("/"),
        data: await readFile(path, "base64"),
        executable,
      })),
    );
    return { ...(definition && (await readFields(definition))), name, files, filesSha256: payloadHash(files) };
  } catch (cause) {
    throw new SetupError(`${(definition ?? all[0])?.path}: ${errorMessage(cause).split(/:?\n/)[0]}`, { cause });
  }
}

async function readFields({ path, size }: OverlayFile): Promise<z.output<typeof fields>> {
  if (size > LIMITS.environmentBytes) throw new Error(`is over the limit of ${LIMITS.environmentBytes} bytes.`);
  const source = decodeTextFile(await readFile(path), "it");
  // Every value is text, so that a version such as 3.10 stays as it was written. An empty one is left out.
  const given = parseYaml(source, { schema: "failsafe" }, (_, value) => (value === "" ? null : value));
  const parsed = fields.safeParse(given ?? {});
  if (!parsed.success) throw new Error(describeIssues(parsed.error));
  return parsed.data;
}
