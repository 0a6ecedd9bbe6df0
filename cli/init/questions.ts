import * as prompts from "@clack/prompts";
import { localRepo } from "../ask/local-repo.ts";
import type { Finding } from "../doctor/finding.ts";
import type { Answers } from "./answers.ts";
import { parseRepository, tryRepository } from "./checks.ts";
import { bareValue, refusalOf, TOPICS, type Topic } from "./topics.ts";

/** Ctrl-C at any question. */
export class Cancelled extends Error {}

export async function answerOf<Value>(asked: Promise<Value>): Promise<Exclude<Value, symbol>> {
  const answer = await asked;
  if (prompts.isCancel(answer)) throw new Cancelled();
  return answer as Exclude<Value, symbol>;
}

const NOT_TRIED: Finding = { status: "note", message: "Not tried." };

export async function askAll(answers: Answers, current: { repo?: string; check: boolean }): Promise<void> {
  const attempt = async (title: string, check: () => Promise<Finding>): Promise<boolean> => {
    const { status, message, fix } = current.check ? await check() : NOT_TRIED;
    const say = { ok: prompts.log.success, note: prompts.log.warn, failed: prompts.log.error }[status];
    say([`${title}: ${message}`, fix].filter(Boolean).join("\n"));
    return status !== "failed";
  };
  for (const topic of TOPICS) if (!(await keeps(topic, answers, attempt))) await askFor(topic, answers, attempt);
  await askForRepository(answers, current.repo, attempt);
}

type Attempt = (title: string, check: () => Promise<Finding>) => Promise<boolean>;

/** Tries what is set already, and says whether it stays. */
async function keeps(topic: Topic, answers: Answers, attempt: Attempt): Promise<boolean> {
  const name =
    topic.names.find((one) => one in answers.settings) ?? topic.names.find((one) => answers.env[one]?.trim());
  if (!name) return false;
  const works = await attempt(topic.title, () => topic.check(name, answers.env));
  const source = answers.overriddenBy(name);
  if (source) prompts.log.info(`${name} comes from ${source}. To change it, do so there.`);
  const stays = source || (await answerOf(prompts.confirm({ message: "Keep it?", initialValue: works })));
  if (stays && works) answers.keep(name);
  if (!stays) answers.drop(topic.fields.length > 1 ? topic.names : [name]);
  return Boolean(stays);
}

async function askFor(topic: Topic, answers: Answers, attempt: Attempt): Promise<void> {
  prompts.log.step(`${topic.title}\n${topic.guide(answers.env)}`);
  if (topic.link) console.log(`\n${topic.link(answers.env)}\n`);
  for (;;) {
    const values: Record<string, string> = {};
    for (const field of topic.fields) {
      const validate = (typed = ""): string | undefined => refusalOf(field, bareValue(typed));
      const value = bareValue(
        (await answerOf(
          prompts.password({ message: `${field.prompt} (Enter skips)`, validate, clearOnError: true }),
        )) ?? "",
      );
      if (!value) return prompts.log.info(`${topic.title} is skipped. Run init again whenever you like.`);
      values[field.nameOf(value)] = value;
    }
    const works = await attempt(topic.title, () =>
      topic.check(Object.keys(values)[0] ?? "", { ...answers.env, ...values }),
    );
    if (works) return answers.set(values);
  }
}

async function askForRepository(answers: Answers, current: string | undefined, attempt: Attempt): Promise<void> {
  let initialValue = answers.repository?.url ?? current ?? (await suggestRepository());
  answers.repository = undefined;
  for (;;) {
    const validate = (typed = ""): string | undefined => {
      const parsed = typed.trim() ? parseRepository(typed.trim(), answers.env) : undefined;
      return typeof parsed === "string" ? parsed : undefined;
    };
    const message = "Which repository should threads start in? (owner/name; empty skips)";
    const typed = ((await answerOf(prompts.text({ message, initialValue, validate }))) ?? "").trim();
    const repository = parseRepository(typed, answers.env);
    if (typeof repository === "string") return;
    if (await attempt("Repository", () => tryRepository(repository, answers.env))) {
      answers.repository = repository;
      return;
    }
    initialValue = undefined;
  }
}

/** The one that the person is in, unless that is the clone which this command runs from. */
async function suggestRepository(): Promise<string | undefined> {
  if (process.argv[1]?.startsWith(`${process.cwd()}/`) || import.meta.dirname.startsWith(`${process.cwd()}/`))
    return undefined;
  return (await localRepo(".").catch(() => undefined))?.repo;
}
