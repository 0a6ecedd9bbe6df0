// @needs package:chromium package:certutil=libnss3-tools
import { expect, test } from "vitest";
import { ensureSystemPackages } from "../../cli/system-packages.ts";
import manifest from "../../package.json" with { type: "json" };
import { useBench } from "../sandbox/workbench/bench.ts";
import { mirror } from "./npm-packages.ts";
import { REGISTRY_HOSTS } from "./registries.ts";

const bench = useBench({ hosts: REGISTRY_HOSTS });
bench.files.set("/widget.js", 'document.body.textContent = "drawn by " + "the script";');

const SCREENSHOT = `
const page = '<body><script src="https://web.example/widget.js"></script>';
const server = require("http").createServer((_, reply) => reply.end("<!doctype html>" + page)).listen(3000, async () => {
  const browser = await require("playwright-core").chromium.launch({ executablePath: "/usr/bin/chromium" });
  const tab = await browser.newPage();
  await tab.goto("http://localhost:3000");
  console.log(await tab.textContent("body"), String((await tab.screenshot()).subarray(1, 4)));
  await browser.close();
  server.close();
});`;

test("Playwright takes a screenshot of a dev server that loads a script over HTTPS", async () => {
  mirror(bench.files, "playwright-core", manifest.devDependencies["playwright-core"]);
  const output = await bench.sh(`npm install --no-audit --registry https://registry.example playwright-core
cat >shot.cjs <<'END'${SCREENSHOT}\nEND\nnode shot.cjs`);

  expect(output).toContain("drawn by the script PNG");
});

test.each([
  ["its policy", "rm -r ~/.pki"],
  ["the NSS database, as a build that reads no policy must", "rm -r ~/.bobbin/trust/policies"],
])("Chromium trusts the CA by %s alone", async (name, removeOther) => {
  const waitForNss = "until ls ~/.pki/nssdb/bobbin-* >/dev/null 2>&1; do sleep 0.1; done";
  const browse = "chromium --headless --dump-dom https://web.example/hello 2>&1 | tail -c 2000";

  expect(await bench.sh(`${waitForNss}; ${removeOther}; ${browse}`, name)).toContain("hello from the web");
});

test("Python's gRPC trusts the CA", async () => {
  const connect = `python3 -c 'import grpc
grpc.channel_ready_future(grpc.secure_channel("web.example", grpc.ssl_channel_credentials())).result(30); print(6 * 7)'`;
  // It has no program by which to find it.
  if ((await bench.sh("python3 -c 'import grpc'")).includes("No module")) {
    await ensureSystemPackages({ "python3-grpcio": "python3-grpcio" }, console.error);
  }

  expect(await bench.sh(connect)).toMatch(/^42$/m);
});
