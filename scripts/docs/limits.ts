import { commentBefore, membersOf, type SourceFile } from "./source.ts";

interface Limit {
  name: string;
  value: number;
  comment: string;
  section: string | undefined;
}

const OPENING = `# Limits

These limits are fixed; those that you can change are [settings](settings.md). Unless a line says otherwise, what passes
a limit is refused with an error that names it. \`/openapi.json\` gives the bounds of single fields. KB, MB and GB are
powers of 1,024, and kB is 1,000 bytes. The API limits no caller's rate: budgets cap spending instead.`;

/** By the word that follows `@limit`. */
const HEADINGS: Record<string, string> = {
  Requests: "Requests",
  Threads: "Threads and turns",
  Harnesses: "Harnesses",
  Sandboxes: "Sandboxes",
  Slack: "Slack",
  GitHub: "GitHub",
  Memory: "Memory",
  Overlays: "Overlays",
  Secrets: "Secrets",
  Proxy: "The proxy",
  Tools: "Tools",
  MCP: "Outside MCP servers",
  Workflows: "Workflows",
  Console: "The console",
  Workspaces: "Changes and files",
  Command: "The command",
  Retention: "How long things are kept",
};

/** The word in a limit's name that gives its unit, and the sizes in which that is shown, largest first. */
const UNITS: [word: RegExp, sizes: Record<string, number>][] = [
  [/megabytes/i, { MB: 1 }],
  [/bytes/i, { GB: 2 ** 30, MB: 2 ** 20, KB: 2 ** 10, kB: 1000, bytes: 1 }],
  [/characters/i, { characters: 1 }],
  [/_MS$|Ms$/, { min: 60_000, s: 1000, ms: 1 }],
  [/seconds/i, { h: 3600, min: 60, s: 1 }],
  [/minutes/i, { min: 1 }],
  [/hours/i, { h: 1 }],
  [/days/i, { days: 1 }],
];

const sectionIn = (comment: string): string | undefined => /@limit (\w+)/.exec(comment)?.[1];

/**
 * A limit is a member of an exported `…LIMITS`, or a number whose comment has `@limit SECTION`. A member takes its
 * object's section unless it has its own, and `@internal` keeps it off the page.
 */
async function limitsIn(file: SourceFile): Promise<Limit[]> {
  const limits: Limit[] = [];
  for (const { 1: exported, 2: name = "", 3: expression = "", index } of file.text.matchAll(
    /^(export )?const ([A-Z_]+) = (.*)/gm,
  )) {
    const comment = commentBefore(file.text, index);
    const section = sectionIn(comment);
    if (exported && name.endsWith("LIMITS")) {
      const members = await membersOf<number>(file, name);
      limits.push(...members.map((member) => ({ ...member, section: sectionIn(member.comment) ?? section })));
    } else if (section) limits.push({ name, value: productOf(expression), comment, section });
  }
  for (const { name, value, comment, section = "" } of limits) {
    const where = `The limit ${name} in ${file.path}`;
    if (!/^[^@]/.test(comment)) throw new Error(`${where} needs a doc comment that describes it.`);
    if (!HEADINGS[section]) throw new Error(`${where} needs @limit and one of ${Object.keys(HEADINGS).join(", ")}.`);
    if (!Number.isFinite(value)) throw new Error(`${where} must be a number, or numbers multiplied.`);
  }
  return limits.filter(({ comment }) => !comment.includes("@internal"));
}

function productOf(expression: string): number {
  const factors = expression.replace(/[_;]/g, "").split("*");
  return factors.reduce((product, factor) => product * Number(factor), 1);
}

function figureOf({ name, value }: Limit): string {
  const sizes = Object.entries(UNITS.find(([word]) => word.test(name))?.[1] ?? {});
  const [unit, size] = sizes.find(([, size]) => value % size === 0) ?? ["", 1];
  return `${(value / size).toLocaleString("en-US")} ${unit}`.trim();
}

/** The comment's first sentence names what is limited, and the figure follows it. */
function lineOf(limit: Limit): string {
  const [, what, rest = ""] = /^(.*?)\.?(?:\.( .*))?$/.exec(limit.comment.replace(/ @limit \w+/, "")) ?? [];
  return `- ${what}: **${figureOf(limit)}**.${rest}`;
}

export async function limitsPage(files: SourceFile[]): Promise<string[]> {
  // The limits of the public protocol lead each list.
  const ordered = files.toSorted((a, b) => +b.path.startsWith("protocol/") - +a.path.startsWith("protocol/"));
  const limits = (await Promise.all(ordered.map(limitsIn))).flat();
  const sections = Object.entries(HEADINGS).flatMap(([word, heading]) => {
    const lines = limits.filter((limit) => limit.section === word).map(lineOf);
    return [`## ${heading}`, lines.join("\n")];
  });
  return [OPENING, ...sections];
}
