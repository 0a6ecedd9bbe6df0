// @needs package:zip package:go=golang-go package:cargo package:cc=build-essential package:bundle=ruby-bundler
// @needs package:pip3=python3-pip package:mvn=maven package:javac=default-jdk-headless
import { beforeAll, describe, expect, test } from "vitest";
import { ensureSystemPackages } from "../../cli/system-packages.ts";
import { NODE_24, useBench } from "../sandbox/workbench/bench.ts";
import { mirror } from "./npm-packages.ts";
import { PUBLISH, REGISTRY_HOSTS } from "./registries.ts";

const [PNPM, YARN] = ["9.15.9", "4.5.3"];
const bench = useBench({ hosts: REGISTRY_HOSTS, settings: () => ({ BOBBIN_TRUSTED_REPOS: "git.example" }) });

beforeAll(async () => {
  // It has no program by which to find it.
  if (!(await bench.sh("python3 -c 'import ensurepip; print(6 * 7)'")).includes("42")) {
    await ensureSystemPackages({ "python3-venv": "python3-venv" }, console.error);
  }
});

/** A thread starts in a repository of `files`, and runs `commands`, which must print "tests pass". Then it pushes. */
async function build(name, files, commands) {
  const repository = `projects/${name}`;
  bench.git.createRepository(repository, files);
  const script = `set -e\n${commands}\necho done >DONE; git add DONE; git commit -qm Built; git push -q origin HEAD:built`;
  const output = await bench.sh(script, name, { repo: `https://git.example/${repository}` });
  await bench.bobbin.client.release(name, { purge: true });

  expect(output).toContain("tests pass");
  expect(bench.git.git(repository, "branch", "--list", "built"), output).toBe("built");
  return output;
}

describe.each([
  ["Bobbin's Node", "", process.version],
  ["Node 24", `mkdir -p ~/.local/bin; ln -s ${NODE_24} ~/.local/bin/node`, "v24"],
])("on %s", (_, choose, version) => {
  beforeAll(() => {
    PUBLISH.node(bench.files);
    mirror(bench.files, "pnpm", PNPM);
    mirror(bench.files, "@yarnpkg/cli-dist", YARN);
  });
  const project = (more) => ({
    "package.json": JSON.stringify({
      name: "app",
      dependencies: { greet: "1.0.0" },
      scripts: { test: "NODE_OPTIONS=--no-warnings node test.js" },
      ...more,
    }),
    ".npmrc": "registry=https://registry.example/",
    ".yarnrc.yml": "npmRegistryServer: https://registry.example\nnodeLinker: node-modules\nenableTelemetry: false",
    "test.js": `const https = require("https");
      https.get("https://web.example/hello", { agent: new https.Agent() }, (reply) => reply.on("data", (body) =>
        String(body).startsWith(require("greet").word) && console.log("tests pass on", process.version)));`,
  });
  const COREPACK = "export COREPACK_NPM_REGISTRY=https://registry.example COREPACK_INTEGRITY_KEYS=0; corepack enable";

  test.each([
    ["npm", {}, "npm install --no-audit; npm test"],
    ["pnpm", {}, "npm i -g --registry https://registry.example pnpm; pnpm install; pnpm test"],
    ["yarn", { packageManager: `yarn@${YARN}` }, `${COREPACK}; yarn install; yarn test`],
  ])("%s", async (name, more, commands) => {
    const output = await build(`${name}-${choose ? "24" : "own"}`, project(more), `${choose}\n${commands}`);
    expect(output).toContain(`tests pass on ${version}`);
  });
});

test("Python, in a virtual environment and outside one", async () => {
  PUBLISH.python(bench.files);
  const files = {
    "requirements.txt": "--index-url https://pypi.example/simple\ngreet",
    "check.py": 'import greet\nassert greet.WORD == "hello"',
  };
  await build(
    "python",
    files,
    `python3 -m venv env; env/bin/pip install -r requirements.txt; env/bin/python check.py
    pip install -r requirements.txt; python3 check.py; echo tests pass`,
  );
});

test("Go", async () => {
  PUBLISH.go(bench.files);
  const files = {
    "go.mod": "module app\ngo 1.19\nrequire web.example/greet v1.0.0\n",
    "app_test.go": `package app\nimport ("testing"; "web.example/greet")
      func TestWord(t *testing.T) { if greet.Word != "hello" { t.Fail() } }`,
  };
  await build("go", files, "export GOPROXY=https://goproxy.example GOSUMDB=off; go mod tidy; go test; echo tests pass");
});

test("Rust, with a private git dependency at an SSH address", async () => {
  PUBLISH.rust(bench.files, bench.git);
  const files = {
    ".cargo/config.toml": '[registries.team]\nindex = "https://git.example/crates/index"',
    "Cargo.toml": `[package]\nname = "app"\nversion = "1.0.0"\nedition = "2021"\n[dependencies]
      greet = { version = "1", registry = "team" }\nshout = { git = "ssh://git@git.example/team/shout" }`,
    "src/lib.rs": "#[test] fn word() { assert_eq!(greet::WORD.to_uppercase(), shout::WORD); }",
  };
  await build("rust", files, "cargo test --lib; echo tests pass");
});

test("Ruby", async () => {
  PUBLISH.ruby(bench.files);
  const files = {
    Gemfile: 'source "https://gems.example"\ngem "greet"',
    "check.rb": 'require "greet"\nexit(WORD == "hello")',
  };
  await build("ruby", files, "bundle install; bundle exec ruby check.rb; echo tests pass");
});

test("Java, also with options of its own", async () => {
  PUBLISH.java(bench.files);
  const repository = "<id>central</id><url>https://maven.example</url>";
  const files = {
    // As an extension, the library is fetched with no plugin, and so with nothing from the real registry.
    "pom.xml": `<project><modelVersion>4.0.0</modelVersion><groupId>example</groupId><artifactId>app</artifactId><version>1</version>
      <pluginRepositories><pluginRepository>${repository}</pluginRepository></pluginRepositories>
      <build><extensions><extension><groupId>example</groupId><artifactId>greet</artifactId><version>1.0</version></extension></extensions></build></project>`,
    "Check.java": `public class Check { public static void main(String[] args) throws Exception {
      var page = new String(new java.net.URL("https://web.example/hello").openStream().readAllBytes());
      System.exit(page.startsWith(Greet.word) ? 0 : 1); } }`,
  };
  await build(
    "java",
    files,
    `mvn --batch-mode validate; export CLASSPATH=.:$HOME/.m2/repository/example/greet/1.0/greet-1.0.jar
    javac Check.java; java Check; JAVA_TOOL_OPTIONS=-Xmx64m java Check; echo tests pass`,
  );
});

test("C, with AddressSanitizer, which reserves terabytes", async () => {
  const files = { "check.c": "int main(void) { return 0; }", Makefile: "CFLAGS = -fsanitize=address\ncheck:" };
  await build("c", files, "make; ./check; echo tests pass");
});
