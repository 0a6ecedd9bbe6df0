// git's smart HTTP protocol. See gitprotocol-http(5) and gitprotocol-pack(5).

import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import { pathReadings } from "../../protocol/proxy/patterns.ts";
import { type Commit, type History, readHistory } from "./git-pack.ts";
import {
  counted,
  isPlainPath,
  type Message,
  mediaType,
  type Reading,
  repositoryOf,
  Unreadable,
  unreadable,
} from "./reading.ts";

const FETCH_PATH = /^(\/[\w.~@+%-]+)*\/git-upload-pack$/;
const COMMAND = /^([\da-f]{40}|[\da-f]{64}) ([\da-f]{40}|[\da-f]{64}) ([^\0- \x7f]{1,1024})$/i;
const NO_OBJECT = /^0+$/;
const FLUSH = "0000";
const LISTED_COMMITS = 20;
/** The steps through a pack's history that all of a push's refs may take together. */
const MAX_STEPS = 200_000;

interface Command {
  from: string;
  to: string;
  ref: string;
}

interface Update extends Command {
  /** The commits in the pack that lead to `to`, newest first. */
  commits: [id: string, commit: Commit][];
  /** Undefined if the pack does not show whether the old commit is kept. */
  force: boolean | undefined;
  delete: boolean;
}

export function isGitFetch(message: Message): boolean {
  const { method, headers, path } = message;
  return (
    method === "POST" && headers["content-type"] === "application/x-git-upload-pack-request" && FETCH_PATH.test(path)
  );
}

export function mayBePush(message: Message): boolean {
  if (message.method !== "POST") return false;
  if (mediaType(message) === "application/x-git-receive-pack-request") return true;
  return pathReadings(message.path).some((segments) => segments.at(-1) === "git-receive-pack");
}

/** Needs only the start of the body. */
export function readPush(message: Message): Reading {
  const { body, isWhole, path } = message;
  const isFlush = isWhole && body?.length === FLUSH.length && body.toString() === FLUSH;
  if (isFlush && isPlainPath(path) && path.endsWith("/git-receive-pack")) return { isWrite: false, isProbe: true };
  try {
    if (!body) throw new Unreadable("its encoding is unknown or broken");
    const { lines, rest } = readLines(body);
    const { commands, capabilities } = readCommands(lines);
    const options = capabilities.includes("push-options") ? readLines(rest) : { lines: [], rest };
    const history = readHistory(options.rest, commands[0]?.to.length ?? 0);
    const budget = { steps: MAX_STEPS };
    const updates = commands.map((command) => follow(command, history, message.ancestry, budget));
    const phrases = updates.map((update) => describe(update, history.isComplete && budget.steps > 0));
    return {
      isWrite: true,
      acts: updates.map(({ ref, force, delete: isDelete }) => ({ kind: "push", ref, force, delete: isDelete })),
      summary: summarise(phrases, updates, repositoryOf(message)),
      details: [
        ...options.lines.map((option) => `With the option ${option}`),
        ...updates.flatMap((update, index) => detail(update, updates.length > 1 ? phrases[index] : undefined)),
      ].join("\n"),
      // An id covers all that it leads to, however that is packed.
      identity: JSON.stringify([commands, options.lines, capabilities.includes("atomic")]),
      capabilities,
      ancestry: new Map([...history.commits].map(([id, { parents }]) => [id, parents])),
    };
  } catch (error) {
    return unreadable("push", error);
  }
}

/** The pkt-lines up to a flush. */
function readLines(bytes: Buffer): { lines: string[]; rest: Buffer } {
  const lines: string[] = [];
  for (let at = 0; lines.length <= PROXY_LIMITS.readActs; ) {
    const head = bytes.toString("latin1", at, at + 4);
    if (head === FLUSH) return { lines, rest: bytes.subarray(at + 4) };
    const length = /^[\da-f]{4}$/i.test(head) ? Number.parseInt(head, 16) : 0;
    if (length <= 4 || at + length > bytes.length) throw new Unreadable("it is not in git's format");
    lines.push(bytes.toString("utf8", at + 4, at + length).replace(/\n$/, ""));
    at += length;
  }
  throw new Unreadable(`it has over ${PROXY_LIMITS.readActs} refs`);
}

function readCommands(lines: string[]): { commands: Command[]; capabilities: string[] } {
  const capabilities = lines.flatMap((line) => line.split("\0")[1]?.split(" ") ?? []);
  let texts = lines.map((line) => line.split("\0")[0] ?? "").filter((line) => !/^shallow [\da-f]+$/.test(line));
  if (texts[0] === "push-cert") {
    // A signed push has its commands between the certificate's header and its signature.
    const [gap, signature] = [texts.indexOf(""), texts.findIndex((line) => line.startsWith("-----BEGIN "))];
    const others = [...texts.slice(0, gap), ...texts.slice(signature)];
    const isSound = gap > 0 && signature > gap && !others.some((line) => /\n|^[\da-f]{40,64} /i.test(line));
    if (!isSound || lines.slice(1).some((line) => line.includes("\0")))
      throw new Unreadable("its certificate is malformed");
    texts = texts.slice(gap + 1, signature);
  }
  const commands = texts.map((text): Command => {
    const [, from, to, ref] = COMMAND.exec(text) ?? [];
    if (!from || !to || !ref) throw new Unreadable("it is not in git's format");
    return { from: from.toLowerCase(), to: to.toLowerCase(), ref };
  });
  if (commands.length === 0) throw new Unreadable("it names no ref");
  return { commands, capabilities };
}

/** git does not say that a push is forced. It is not if the new commits lead back to the old one. */
function follow(command: Command, history: History, earlier: Message["ancestry"], budget: { steps: number }): Update {
  const { from, to, ref } = command;
  const commits: Update["commits"] = [];
  const reached = new Set([to]);
  for (const id of reached) {
    const commit = history.commits.get(id);
    const parents = commit?.parents ?? (NO_OBJECT.test(from) || reached.has(from) ? undefined : earlier.get(id));
    if (!parents || id === from || budget.steps <= 0) continue;
    budget.steps -= 1 + parents.length;
    if (commit) commits.push([id, commit]);
    for (const parent of parents) reached.add(parent);
  }
  const isDelete = NO_OBJECT.test(to);
  if (isDelete || NO_OBJECT.test(from) || from === to) return { ...command, commits, force: false, delete: isDelete };
  const force = ref.startsWith("refs/tags/") ? true : reached.has(from) ? false : undefined;
  return { ...command, commits, force, delete: false };
}

function describe({ from, to, ref, commits, force, delete: isDelete }: Update, isCounted: boolean): string {
  const name = ref.replace(/^refs\/heads\//, "").replace(/^refs\/tags\//, "the tag ");
  const isNew = NO_OBJECT.test(from);
  if (isDelete) return `delete ${name}`;
  if (ref.startsWith("refs/tags/")) return `${isNew ? "create" : "move"} ${name}`;
  const target = isNew && name !== ref ? `the new branch ${name}` : name;
  if (commits.length === 0) return `point ${target} at ${to.slice(0, 7)}`;
  const amount = `${isCounted ? "" : "at least "}${counted(commits.length, "commit")}`;
  return `${force === false ? "push" : "force-push"} ${amount} to ${target}`;
}

function summarise(phrases: string[], updates: Update[], repository: string): string {
  const [first = ""] = phrases;
  const risky = updates.filter((update) => update.delete || update.force !== false).length;
  const many = `push ${phrases.length} refs${risky > 0 ? `, ${risky} of them deleted or perhaps forced,` : ""} to`;
  const one = first.startsWith("point") ? `${first} in` : `${first} of`;
  const text = phrases.length === 1 ? one : phrases.length <= 3 ? `${phrases.join(", ")} in` : many;
  return `${text.charAt(0).toUpperCase()}${text.slice(1)} ${repository}`;
}

function detail({ from, commits, force }: Update, heading: string | undefined): string[] {
  const lines = commits.slice(0, LISTED_COMMITS).map(([id, { subject }]) => `${id.slice(0, 7)} ${subject}`);
  if (commits.length > LISTED_COMMITS) lines.push(`and ${commits.length - LISTED_COMMITS} more`);
  if (force === undefined)
    lines.unshift(`This may drop commits: nothing in it builds on ${from.slice(0, 7)}, the present tip.`);
  return heading ? [heading, ...lines.map((line) => `  ${line}`)] : lines;
}

/** git hides the body of an HTTP error in a push, but shows the reason for which each ref was rejected. */
export function pushRejection({ acts = [], capabilities = [] }: Reading, reason: string): Buffer | undefined {
  if (!capabilities.some((name) => name.startsWith("report-status"))) return undefined;
  const line = (text: string): string => (Buffer.byteLength(text) + 4).toString(16).padStart(4, "0") + text;
  const refs = acts.flatMap((act) => (act.kind === "push" ? [act.ref] : []));
  const why = reason.replace(/\s+/g, " ").slice(0, 1500);
  const report = [line("unpack ok\n"), ...refs.map((ref) => line(`ng ${ref} ${why}\n`)), FLUSH];
  const isBanded = capabilities.includes("side-band-64k");
  return Buffer.from((isBanded ? [...report.map((part) => line(`\x01${part}`)), FLUSH] : report).join(""));
}
