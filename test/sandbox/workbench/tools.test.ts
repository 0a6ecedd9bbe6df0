// @needs package:wget package:git-lfs
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { NODE_24, useBench } from "./bench.ts";

const TOOL = `import https from "node:https";
import { defineTool, z } from "bobbin/sdk";
const run = () => new Promise((done, fail) =>
  https.get("https://web.example/hello", { agent: new https.Agent() }, (reply) => reply.setEncoding("utf8").once("data", done)).on("error", fail));
export default defineTool({ description: "Greets", methods: { get: { description: "Gets", input: z.object({}), readOnly: true, run } } });`;

const bench = useBench({
  settings({ overlay }) {
    mkdirSync(join(overlay, "tools/greeter"), { recursive: true });
    writeFileSync(join(overlay, "tools/greeter/tool.ts"), TOOL);
  },
});
const HELLO = "hello from the web";
const URL = "https://web.example/hello";

const CLIENTS = `
const [https, http2] = [require("https"), require("http2")];
const get = (options) => new Promise((done, fail) => https.get("${URL}", options, (reply) => reply.once("data", done)).on("error", fail));
const overHttp2 = () => new Promise((done, fail) => {
  const session = http2.connect("https://web.example").on("error", fail);
  session.request({ ":path": "/hello" }).on("data", done).on("end", () => session.close());
});
Promise.all([
  fetch("${URL}").then((reply) => reply.text()),
  get({}),
  get({ agent: new https.Agent({ keepAlive: true }) }),
  get({ agent: new https.Agent({ ca: require("tls").rootCertificates[0] }) }),
  overHttp2(),
]).then((all) => console.log(process.version, all.filter((body) => String(body) === "${HELLO}").length, "connected"));`;

describe.each([
  ["Bobbin's Node", "rm -f ~/.local/bin/node", process.version],
  ["Node 24 in ~/.local/bin", `mkdir -p ~/.local/bin; ln -sf ${NODE_24} ~/.local/bin/node`, "v24"],
])("on %s", (_, choose, version) => {
  test("every kind of client connects, whoever sets NODE_OPTIONS", async () => {
    const child = `child_process.execFileSync(process.execPath, ["clients.cjs"], { stdio: "inherit", env: { ...process.env, NODE_OPTIONS: "" } })`;
    const output = await bench.sh(`${choose}; cat >clients.cjs <<'END'${CLIENTS}\nEND
node clients.cjs; NODE_OPTIONS=--max-old-space-size=512 node clients.cjs; node -e '${child}'; rm -f ~/.local/bin/node`);

    expect(output.match(new RegExp(`^${version}\\S* 5 connected`, "gm")), output).toHaveLength(3);
  });
});

test.each([
  ["wget", `wget -qO- ${URL}`],
  ["curl with nothing but the proxy's address", `env -i https_proxy=$https_proxy curl -sS ${URL}`],
  ["A tool with an https.Agent of its own", "call greeter get"],
  ["Python", `python3 -c 'import urllib.request as r; print(r.urlopen("${URL}").read())'`],
])("%s reaches the web, and trusts the CA", async (_, command) => {
  expect(await bench.sh(command)).toContain(HELLO);
});

test("npm installs a program for the agent, which wins over the system's", async () => {
  const output = await bench.sh(`mkdir own && cd own && printf '#!/bin/sh\necho my own wc' >wc &&
echo '{"name":"own","version":"1.0.0","bin":{"wc":"wc"}}' >package.json && npm i -g --offline . && wc; rm ~/.local/bin/wc`);

  expect(output).toContain("my own wc");
});

test("a new LFS file is pushed as a pointer, and comes back whole in a submodule with an SSH address", async () => {
  bench.git.createRepository("team/lib", { ".gitattributes": "*.bin filter=lfs diff=lfs merge=lfs -text\n" });
  bench.git.createRepository("team/app");
  const output = await bench.sh(`set -e; git clone -q ssh://git@git.example:2222/team/lib; cd lib
head -c 300000 /dev/urandom >big.bin; git add .; git commit -qm Big; git push -q; cd ..
git clone -q https://git.example/team/app; cd app; git submodule -q add git@git.example:team/lib
cmp lib/big.bin ../lib/big.bin; git -C lib remote get-url origin`);

  expect(output.trim()).toMatch(/https:\/\/git.example\/team\/lib$/);
  expect(bench.git.git("team/lib", "show", "main:big.bin")).toMatch(/^version https:\/\/git-lfs.*size 300000$/s);
  expect([...bench.lfsObjects.values()].map(({ length }) => length)).toEqual([300_000]);
});
