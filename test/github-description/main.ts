// `npm run test:github`: holds the playground's GitHub against GitHub's own OpenAPI description. The description comes in
// a package of 398 MB, so it is fetched only here, and only one file of it is kept.

import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { startPlaygroundGitHub } from "../../playground/github/index.ts";
import { ROUTES } from "../../playground/github/rest.ts";
import { suiteOf } from "../../playground/github/views.ts";
import { CACHE_DIR } from "../support/folders.ts";

const PACKAGE = "@octokit/openapi@24.0.0";
const FILE = "package/generated/api.github.com.json";

function fetchDescription() {
  const cwd = join(CACHE_DIR, PACKAGE.replace(/\W+/g, "-"));
  if (!existsSync(join(cwd, FILE))) {
    mkdirSync(cwd, { recursive: true });
    const archive = execFileSync("npm", ["pack", "--silent", PACKAGE], { cwd, encoding: "utf8" }).trim();
    execFileSync("tar", ["xzf", archive, FILE], { cwd });
    rmSync(join(cwd, archive));
  }
  return join(cwd, FILE);
}

const description = JSON.parse(readFileSync(process.argv[2] ?? fetchDescription(), "utf8"));
const resolved = (node) =>
  node?.$ref
    ? resolved(
        node.$ref
          .split("/")
          .slice(1)
          .reduce((at, key) => at[key], description),
      )
    : node;
const typeOf = (value) => (Array.isArray(value) ? "array" : Number.isInteger(value) ? "integer" : typeof value);

/** Every field that is sent must be GitHub's, with its type. The stand-in may leave fields out. */
function faultsIn(value, given, at) {
  const schema = resolved(given);
  if (!schema) return [`${at} is not in the description`];
  if (value === null && schema.nullable) return [];
  const choices = schema.oneOf ?? schema.anyOf;
  if (choices) return choices.map((one) => faultsIn(value, one, at)).sort((a, b) => a.length - b.length)[0];
  if (value === null) return [`${at} may not be null`];
  if (schema.type !== typeOf(value) && !(schema.type === "number" && typeof value === "number"))
    return [`${at} must be of type ${schema.type}`];
  if (schema.enum && !schema.enum.includes(value)) return [`${at} may not be ${value}`];
  if (typeof value !== "object") return [];
  return Object.entries(value).flatMap(([key, item]) =>
    faultsIn(item, schema.items ?? schema.properties?.[key], `${at}.${key}`),
  );
}

const github = await startPlaygroundGitHub();
const repo = github.createRepository("acme/widgets");
const [ada, self] = ["ada", "bobbin-bot"].map((login) => github.world.account(login));
for (const branch of ["one", "two"]) repo.commit(branch, { [branch]: "line\n" });
const pull = repo.openPull(ada, { title: "One", head: "one" });
repo.review(1, self, { state: "CHANGES_REQUESTED", comments: [{ path: "one", line: 1, body: "Why?" }] });
repo.comment(1, self, "Hello");
repo.check(1, "running", null);
repo.check(1, "failed", "failure");
repo.check(1, "status", "success", { isStatus: true });

const BODIES = {
  pulls: { title: "Two", head: "two", base: "main" },
  reviews: { event: "COMMENT", body: "Words", comments: [{ path: "one", line: 1, body: "Words" }] },
  merge: {},
};
const faults = [];
const routes = Object.keys(ROUTES).sort((a, b) => a.endsWith("merge") - b.endsWith("merge"));
for (const route of routes) {
  const [method, path] = route.split(" ");
  const comment_id = repo.comments[path.includes("/pulls/") ? 0 : 1].id;
  const values = {
    owner: "acme",
    repo: "widgets",
    username: "ada",
    ref: pull.sha,
    job_id: repo.checks[1].id,
    run_id: suiteOf(repo.checks[1]),
    comment_id,
  };
  const body = method === "GET" ? undefined : (BODIES[path.split("/").at(-1)] ?? { body: "Words" });
  const response = await fetch(github.url + path.replace(/\{(\w+)}/g, (_, name) => values[name] ?? 1), {
    ...{ method, body: JSON.stringify(body), redirect: "manual" },
    headers: { authorization: `token ${github.env.GITHUB_TOKEN}` },
  });
  const operation = description.paths[path]?.[method.toLowerCase()];
  const described = response.status < 400 && resolved(operation?.responses[response.status]);
  const schemaOf = (part) => part.content["application/json"].schema;
  if (!described) faults.push(`${route} answered ${response.status}, which is no success in the description`);
  else if (described.content) faults.push(...faultsIn(await response.json(), schemaOf(described), `${route}: answer`));
  if (described && body) faults.push(...faultsIn(body, schemaOf(operation.requestBody), `${route}: request`));
}
await github.close();
console.log(faults.join("\n") || `All ${routes.length} routes agree with ${PACKAGE}.`);
process.exitCode = faults.length > 0 ? 1 : 0;
