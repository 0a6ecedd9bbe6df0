// @needs package:squid
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { startPlaygroundSlack } from "../../playground/slack/index.ts";
import { prepareBobbin } from "../support/bobbin.ts";
import { startDaemon } from "../support/daemon.ts";
import { startRig } from "./rig.ts";
import { newAuthority, startUpstream } from "./upstream.ts";

const authority = await newAuthority();
const [secure, plain] = [await startUpstream({ authority, name: "far.test" }), await startUpstream()];

// Only squid can resolve far.test, so whatever arrives there has passed through it. It reaches nothing but loopback.
const squid = await startDaemon(({ folder, port }) => ({
  command: ["squid", "-N", "-n", `bobbin${port}`, "-f", join(folder, "squid.conf")],
  files: {
    hosts: "127.0.0.1 far.test\n",
    "login.sh":
      'while read -r line; do [ "$line" = "bobbin p%40ss" ] || [ "$line" = "bobbin p@ss" ] && echo OK || echo ERR; done',
    "squid.conf": `http_port 127.0.0.1:${port}
      hosts_file ${folder}/hosts
      dns_nameservers 127.0.0.1
      pid_filename none
      pinger_enable off
      cache deny all
      cache_log /dev/null
      netdb_filename none
      access_log stdio:${folder}/access.log
      shutdown_lifetime 0 seconds
      visible_hostname squid.test
      auth_param basic program /bin/sh ${folder}/login.sh
      acl staff proxy_auth REQUIRED
      acl far dstdomain far.test
      http_access deny !staff
      http_access allow far
      http_access deny all`,
  },
}));
const proxyUrl = (password) => `http://bobbin:${password}@127.0.0.1:${squid.port}`;
const company = { HTTPS_PROXY: proxyUrl("p%40ss"), HTTP_PROXY: proxyUrl("p%40ss") };
const squidLog = () => readFileSync(join(squid.folder, "access.log"), "utf8");

const options = {
  upstreamCa: authority.caPem,
  routes: { "secure.test": `https://far.test:${secure.port}`, "plain.test": `http://far.test:${plain.port}` },
  yaml: `secrets:
    - { type: oauth_token, name: CRM, hosts: [plain.test], grant: client_credentials,
        tokenEndpoint: "https://secure.test/token", fields: { clientId: CRM_LOGIN, clientSecret: CRM_LOGIN } }`,
};
secure.handlers["/token"] = (_, response) => response.end('{"access_token":"issued-token"}');
const rig = await startRig({ ...options, env: { ...company, CRM_LOGIN: "login" } });
const sandbox = await rig.thread();
afterAll(async () => {
  await rig.close();
  await Promise.all([secure.close(), plain.close(), squid.stop()]);
});

test.each([
  ["--http2", "2.0"],
  ["--http1.1", "1.1"],
])("a sandbox's request goes through the company's proxy, with its login and CA: %s", async (flag, httpVersion) => {
  const { stdout } = await sandbox.curl(flag, "-d", "hello", "https://secure.test/there");
  expect(JSON.parse(stdout)).toMatchObject({ url: "/there", body: "hello", httpVersion });
  expect(stdout).not.toContain("proxy-authorization");
});

test("so do plain HTTP, and the API's call of a token endpoint", async () => {
  const { json } = await sandbox.send("https://plain.test/there");
  expect(plain.at("/there")).toMatchObject([{ headers: { authorization: "Bearer issued-token" } }]);
  expect(json.headers["proxy-authorization"]).toBeUndefined();
});

test("a name that is known to be private is still refused", async () => {
  expect((await sandbox.send("https://inside.allowed.test/")).json.code).toBe("PRIVATE_ADDRESS");
});

test("a wrong login is named, and not shown", async () => {
  const other = await startRig({ ...options, env: { HTTPS_PROXY: proxyUrl("mistaken") } });
  const { text } = await (await other.thread()).send("https://secure.test/");
  await other.close();
  expect(text).toContain("refused Bobbin's login");
  expect(text).not.toContain("mistaken");
});

test("the command reaches Slack through it", async () => {
  const slack = await startPlaygroundSlack({ socketMode: true });
  const SLACK_API_URL = slack.env.SLACK_API_URL.replace("127.0.0.1", "far.test");
  const bobbin = await prepareBobbin({ env: { ...slack.env, ...company, SLACK_API_URL } });
  try {
    await bobbin.start();
    await expect.poll(async () => (await fetch(`${bobbin.slackbotUrl}/readyz`)).text()).toContain('"ok":true');
    await expect.poll(squidLog).toContain("apps.connections.open");
  } finally {
    await bobbin.stop();
    await slack.close();
  }
});
