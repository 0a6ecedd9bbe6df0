// @needs package:nginx=nginx-light
import { once } from "node:events";
import { connect, createServer } from "node:http2";
import { connect as connectTcp } from "node:net";
import { gzipSync } from "node:zlib";
import { afterAll, expect, test } from "vitest";
import { listen } from "../../lib/listen.ts";
import { startDaemon } from "../support/daemon.ts";
import { IS_LONG } from "../support/long.ts";
import { startRig } from "./rig.ts";
import { newAuthority } from "./upstream.ts";

const authority = await newAuthority();
const { cert, key } = await authority.leaf("127.0.0.1");
const zipped = gzipSync("A line of the log.\n".repeat(1000));
const nginx = await startDaemon(({ folder, port }) => ({
  command: ["nginx", "-p", folder, "-e", "stderr", "-c", "nginx.conf"],
  files: {
    "cert.pem": cert,
    "key.pem": key,
    "log.txt.gz": zipped,
    "nginx.conf": `daemon off; pid nginx.pid; events {} http {
      access_log off; ${["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((use) => `${use}_temp_path temp;`).join(" ")}
      server {
        listen 127.0.0.1:${port} ssl http2; ssl_certificate cert.pem; ssl_certificate_key key.pem;
        location /small/ { return 200 "ok\\n"; }
        location /log.txt.gz { root .; types {} default_type text/plain; add_header content-encoding gzip; }
      } }`,
  },
}));
const grpc = createServer((request, response) => {
  response.writeHead(200, { "content-type": "application/grpc" }).addTrailers({ "grpc-status": "0" });
  request.pipe(response);
});
const rig = await startRig({
  yaml: "secrets: [{ type: http, name: FILES_KEY, hosts: [files.test], matchHeaders: [authorization] }]",
  env: { FILES_KEY: "real-files-key-0123456789" },
  upstreamCa: authority.caPem,
  routes: {
    "files.test": `https://127.0.0.1:${nginx.port}`,
    "grpc.test": (await listen(grpc, "127.0.0.1", 0, "")).url,
  },
});
const sandbox = await rig.thread();
afterAll(async () => {
  await rig.close();
  grpc.close();
  await nginx.stop();
});

const SLOW_WAYS = [
  ["one after another", 1200, []],
  ["with a body", 1100, ["--parallel", "-d", "query"]],
];

// nginx ends a connection after 1,000 requests.
test.each([["many at a time", 3000, ["--parallel"]], ...(IS_LONG ? SLOW_WAYS : [])])(
  "small requests on one HTTP/2 connection all succeed: %s",
  async (_, count, flags) => {
    const { stdout, stderr } = await sandbox.curl(
      "--http2",
      "--no-progress-meter",
      ...flags,
      `https://files.test/small/[1-${count}]`,
    );
    expect([stderr.slice(0, 300), stdout.replaceAll("ok\n", "").slice(0, 300), stdout.length]).toEqual([
      "",
      "",
      3 * count,
    ]);
  },
);

test("a range of a gzip body comes as it is, from a host with a secret", async () => {
  const range = ["-r", "20-39", "-o", "/dev/null", "-w", "%{http_code} %{size_download}"];
  expect((await sandbox.curl(...range, "https://files.test/log.txt.gz")).stdout).toBe("206 20");
});

test("gRPC without TLS streams both ways", async () => {
  const socket = connectTcp(sandbox.port, "127.0.0.1");
  socket.write("CONNECT grpc.test:50051 HTTP/1.1\r\nhost: grpc.test:50051\r\n\r\n");
  await once(socket, "data");
  const session = connect("http://grpc.test:50051", { createConnection: () => socket });
  const stream = session.request({ ":method": "POST", ":path": "/Echo/Chat", "content-type": "application/grpc" });
  stream.write("one");
  expect(String((await once(stream, "data"))[0])).toBe("one");
  stream.end();
  expect((await once(stream, "trailers"))[0]["grpc-status"]).toBe("0");
  session.destroy();
});
