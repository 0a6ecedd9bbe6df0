import { createReadStream } from "node:fs";
import { SetupError } from "../../lib/settings.ts";
import { type Finding, printFinding } from "../doctor/finding.ts";
import { readText } from "../secret/read-value.ts";
import type { Answers } from "./answers.ts";
import { parseRepository, tryRepository } from "./checks.ts";
import { bareValue, type Field, refusalOf, TOPICS } from "./topics.ts";

export type InitOptions = Partial<Record<Field["flag"] | "repo", string>> & {
  yes?: boolean;
  check: boolean;
  start: boolean;
  service?: boolean;
};

/** Keys come in files, because other accounts can read a command's arguments. */
export async function takeFlags(answers: Answers, options: InitOptions): Promise<void> {
  for (const field of TOPICS.flatMap(({ fields }) => fields)) {
    const file = options[field.flag];
    if (file === undefined) continue;
    if (/^(sk-|xox.-|xapp-|gh._|github_pat_)/.test(file))
      throw new SetupError("Give the name of a file that holds the key, not the key itself.");
    const value = bareValue(await readText(file === "-" ? process.stdin : createReadStream(file), file));
    const refusal = value ? refusalOf(field, value) : "It is empty.";
    if (refusal) throw new SetupError(`${file}: ${refusal}`);
    answers.set({ [field.nameOf(value)]: value });
  }
  if (options.repo === undefined) return;
  const repository = parseRepository(options.repo, answers.env);
  if (typeof repository === "string") throw new SetupError(repository);
  answers.repository = repository;
}

/** Tries all that is set, and throws if any of it fails. */
export async function checkAll(answers: Answers, { check }: InitOptions): Promise<void> {
  const findings: [string, Finding][] = [];
  for (const topic of TOPICS) {
    const set = topic.names.filter((name) => answers.env[name]?.trim());
    if (set.length === 0) findings.push([topic.title, { status: "note", message: "Not set." }]);
    // Slack's two tokens are tried together.
    for (const name of topic.fields.length > 1 ? set.slice(0, 1) : set) {
      answers.keep(name);
      if (check) findings.push([topic.title, await topic.check(name, answers.env)]);
    }
  }
  if (check && answers.repository) findings.push(["Repository", await tryRepository(answers.repository, answers.env)]);
  for (const [title, finding] of findings) printFinding(title, finding);
  if (findings.some(([, { status }]) => status === "failed"))
    throw new SetupError("Nothing was saved. Mend that, or add --no-check.");
}
