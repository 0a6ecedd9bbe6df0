import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { isSeq, parseDocument, type YAMLMap } from "yaml";
import { ifExists } from "../../api/backends/host/files.ts";
import { type Environment, SetupError } from "../../lib/settings.ts";
import { githubApi, githubHost, type Repository } from "./checks.ts";

const ENVIRONMENT = "environments/default.yaml";

const INSTRUCTIONS = `Work on a branch and open a pull request. Do not push to the default branch or merge unless you are asked to.
Run the tests that cover your change before you say that it is done.
`;

const RULES = `# What Bobbin asks before it does. The first rule that matches decides, and no match means allow.
# Restart Bobbin after a change. "bobbin rules check" says which rule decides a request.
rules:
  - { host: "*", ref: [main, master], action: ask }
`;

type Rule = { host: string; action: "ask"; path?: string; methods?: string[]; ref?: string[] };

/** Only adds what is missing, so the team's edits outlast another `init`. Returns whether anything changed. */
export function writeStarterOverlay(folder: string, repository: Repository | undefined, env: Environment): boolean {
  const isNew = !existsSync(join(folder, "egress.yaml"));
  let changed = false;
  const write = (name: string, text: string): void => {
    const path = join(folder, name);
    if (ifExists(() => readFileSync(path, "utf8")) === text) return;
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
    changed = true;
  };
  if (!existsSync(folder)) write("AGENTS.md", INSTRUCTIONS);

  const branch = repository?.defaultBranch;
  const ownBranch =
    repository && branch && !["main", "master"].includes(branch) ? branchRules(repository, branch, env) : [];
  const wanted = [...(isNew ? githubRules(env) : []), ...ownBranch];
  if (wanted.length > 0) {
    const rules = read(folder, "egress.yaml", RULES);
    if (!isSeq(rules.get("rules"))) rules.set("rules", rules.createNode([]));
    const present = (rules.toJS().rules as Rule[]).map((rule) => JSON.stringify([rule.host, rule.path, rule.ref]));
    const missing = wanted.filter((rule) => !present.includes(JSON.stringify([rule.host, rule.path, rule.ref])));
    for (const rule of missing)
      rules.addIn(["rules"], Object.assign(rules.createNode(rule) as YAMLMap, { flow: true }));
    if (missing.length > 0) write("egress.yaml", rules.toString({ lineWidth: 0 }));
  }

  if (repository && repository.url !== starterRepository(folder)) {
    const environment = read(
      folder,
      ENVIRONMENT,
      "# Where every thread starts. To list a repository here is to trust it.\n",
    );
    if (isSeq(environment.get("repos"))) environment.setIn(["repos", 0], repository.url);
    else environment.set("repos", [repository.url]);
    write(ENVIRONMENT, environment.toString());
  }
  return changed;
}

export function starterRepository(folder: string): string | undefined {
  const first = read(folder, ENVIRONMENT, "").getIn(["repos", 0]);
  return typeof first === "string" ? first : undefined;
}

function read(folder: string, name: string, fallback: string): ReturnType<typeof parseDocument> {
  const document = parseDocument(ifExists(() => readFileSync(join(folder, name), "utf8")) ?? fallback);
  const [error] = document.errors;
  if (error) throw new SetupError(`${join(folder, name)}: ${error.message.split("\n")[0]}`);
  return document;
}

function apiOf(env: Environment): { host: string; root: string } {
  const { hostname, pathname } = new URL(githubApi(env));
  return githubHost(env) === "github.com"
    ? { host: "api.github.com", root: "" }
    : { host: hostname, root: pathname.replace(/\/$/, "") };
}

/** A merge, and the ways to move a branch that need no push. These also hold the GraphQL mutations that do the same. */
function githubRules(env: Environment): Rule[] {
  const { host, root } = apiOf(env);
  const ask = (methods: string[], path: string): Rule => ({
    host,
    methods,
    path: `${root}/repos/{owner}/{repo}/${path}`,
    action: "ask",
  });
  return [
    ask(["PUT"], "pulls/*/merge"),
    ask(["POST"], "merges"),
    ask(["PUT", "DELETE"], "contents/**"),
    ask(["PATCH", "DELETE"], "git/refs/heads/main"),
    ask(["PATCH", "DELETE"], "git/refs/heads/master"),
  ];
}

function branchRules({ url }: Repository, branch: string, env: Environment): Rule[] {
  const { host, root } = apiOf(env);
  const { hostname, pathname } = new URL(url);
  return [
    { host: hostname, ref: [branch], action: "ask" },
    { host, methods: ["PATCH", "DELETE"], path: `${root}/repos${pathname}/git/refs/heads/${branch}`, action: "ask" },
  ];
}
