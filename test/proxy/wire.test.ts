import { once } from "node:events";
import http2 from "node:http2";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import tls from "node:tls";
import { brotliCompressSync, createGzip, gzipSync } from "node:zlib";
import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { placeholderFor } from "../../protocol/secrets/resolved.ts";
import { startRig } from "./rig.ts";
import { newAuthority, startUpstream } from "./upstream.ts";

const KEY = "real-service-key/0123456789";
const MODEL_KEY = "real-model-key-0123456789";
const OTHER_MODEL_HOSTS = ["openrouter.ai", "generativelanguage.googleapis.com", "api.x.ai"];
const PLACEHOLDER = placeholderFor("SERVICE_KEY");
const withKey = { headers: { authorization: `Bearer ${PLACEHOLDER}` } };
const yaml = `
secrets:
  - { type: http, name: SERVICE_KEY, hosts: [service.test, plain.test, www.allowed.test], matchHeaders: [authorization] }
`;
const authority = await newAuthority();
const secure = await startUpstream({ authority });
const plain = await startUpstream();
const stranger = await startUpstream({ authority: await newAuthority() });
const misnamed = await startUpstream({ authority, name: "elsewhere.test" });
const rig = await startRig({
  yaml,
  upstreamCa: authority.caPem,
  routes: {
    "service.test": secure.url,
    "plain.test": plain.url,
    "other.test": `${plain.url}/other`,
    "service.test.evil.test": `${plain.url}/evil`,
    "stranger.test": stranger.url,
    "misnamed.test": misnamed.url,
    ...Object.fromEntries(OTHER_MODEL_HOSTS.map((host) => [host, `${plain.url}/${host}`])),
  },
  env: {
    SERVICE_KEY: `${KEY}\n`,
    ANTHROPIC_API_KEY: MODEL_KEY,
    OPENROUTER_API_KEY: "real-openrouter-key",
    GEMINI_API_KEY: "real-gemini-key",
    XAI_API_KEY: "real-xai-key",
    ANTHROPIC_BASE_URL: `${plain.url}/anthropic/`,
    OPENAI_BASE_URL: `${plain.url}/openai/v1`,
  },
});
const sandbox = await rig.thread();
afterAll(async () => {
  await rig.close();
  await Promise.all([secure, plain, stranger, misnamed].map((upstream) => upstream.close()));
});

/** Sends bytes to the proxy and gives all that comes back. */
function raw(bytes) {
  const socket = connect(sandbox.port, "127.0.0.1");
  socket.write(bytes);
  return text(socket);
}

async function http2Session(host) {
  const socket = connect(sandbox.port, "127.0.0.1");
  socket.write(`CONNECT ${host}:443 HTTP/1.1\r\n\r\n`);
  await once(socket, "data");
  const createConnection = () => tls.connect({ socket, servername: host, ca: rig.caPem, ALPNProtocols: ["h2"] });
  return http2.connect(`https://${host}`, { createConnection });
}

describe("the API", () => {
  test("is reached in origin form, in absolute form and through a tunnel", async () => {
    const ending = "HTTP/1.1\r\nhost: bobbin.internal\r\nconnection: close\r\n\r\n";
    expect(await raw(`GET /healthz ${ending}`)).toMatch(/^HTTP\/1.1 200/);
    expect(await raw(`GET http://bobbin.internal/healthz ${ending}`)).toMatch(/^HTTP\/1.1 200/);
    const tunnelled = await raw(`CONNECT bobbin.internal:80 HTTP/1.1\r\n\r\nGET /healthz ${ending}`);
    expect(tunnelled.match(/HTTP\/1.1 200/g)).toHaveLength(2);
  });

  test("never gets the proxy's credential on the sandbox's behalf", async () => {
    const ask = (headers) =>
      sandbox.send("http://bobbin.internal/internal/proxy/grant", { method: "POST", headers, body: '{"need":[]}' });
    expect((await ask({})).status).toBe(401);
    expect((await ask({ authorization: `Bearer ${sandbox.runner.agentToken}` })).status).toBe(403);
    expect((await ask({ authorization: `Bearer ${sandbox.runner.credential}` })).status).toBe(403);
  });

  test("is reached by a proxy that has no link, and its refusal of a WebSocket is passed on", async () => {
    const unlinked = rig.clientOf(await rig.proxyFor("nobody", "pxy1.not.valid"));
    expect((await unlinked.send("http://bobbin.internal/healthz")).status).toBe(200);
    const upgrade = ["-H", "connection: upgrade", "-H", "upgrade: websocket", "-w", "%{http_code}"];
    expect((await unlinked.curl(...upgrade, "http://bobbin.internal/internal/runner")).stdout).toMatch(
      /UNAUTHORIZED.*401$/s,
    );
  });
});

describe("destinations", () => {
  test("the model key is swapped on its own host, and base URLs are spelt as each SDK takes them", async () => {
    const headers = { "x-api-key": placeholderFor("ANTHROPIC_API_KEY") };
    await sandbox.send("https://api.anthropic.com/v1/messages?beta=true", { method: "POST", headers, body: "{}" });
    expect(plain.requests.at(-1)).toMatchObject({
      url: "/anthropic/v1/messages?beta=true",
      headers: { "x-api-key": MODEL_KEY },
    });
    await sandbox.send("https://api.openai.com/v1/responses", { method: "POST", headers, body: "{}" });
    expect(plain.requests.at(-1)).toMatchObject({ url: "/openai/v1/responses", headers });
    expect(await sandbox.writes()).toEqual([]);
  });

  test.each([
    ["OPENROUTER_API_KEY", "authorization", "openrouter.ai", "real-openrouter-key"],
    ["GEMINI_API_KEY", "x-goog-api-key", "generativelanguage.googleapis.com", "real-gemini-key"],
    ["GEMINI_API_KEY", "authorization", "generativelanguage.googleapis.com", "real-gemini-key"],
    ["GEMINI_API_KEY", "the query", "generativelanguage.googleapis.com", "real-gemini-key"],
    ["XAI_API_KEY", "authorization", "api.x.ai", "real-xai-key"],
  ])("%s is swapped in %s on %s, and on no other host", async (name, place, ownHost, value) => {
    const carrying = (key) =>
      place === "the query"
        ? { query: `?key=${key}`, headers: {} }
        : { query: "", headers: { [place]: place === "authorization" ? `Bearer ${key}` : key } };
    const sent = carrying(placeholderFor(name));
    for (const host of OTHER_MODEL_HOSTS) {
      expect((await sandbox.send(`https://${host}/models${sent.query}`, { headers: sent.headers })).status).toBe(200);
      const { query, headers } = host === ownHost ? carrying(value) : sent;
      expect(plain.requests.at(-1)).toMatchObject({ url: `/${host}/models${query}`, headers });
    }
  });

  test("a host that is not allowed gets a 403 that curl shows", async () => {
    const { stdout } = await sandbox.curl("-w", "%{http_code}", "https://unlisted.test/");
    expect(stdout).toMatch(/unlisted.test is not an allowed host.*BOBBIN_EGRESS_ALLOW.*403$/s);
  });

  test("an allowed name that resolves to a private address is refused, by every protocol", async () => {
    const before = [plain.connections(), secure.connections()];
    const upgrade = ["--http1.1", "-H", "connection: upgrade", "-H", "upgrade: websocket"];
    const attempts = [
      [`http://www.allowed.test:${plain.port}/`],
      ["--http1.1", `https://www.allowed.test:${secure.port}/`],
      ["--http2", `https://www.allowed.test:${secure.port}/`],
      [...upgrade, `http://www.allowed.test:${plain.port}/`],
      [...upgrade, `https://www.allowed.test:${secure.port}/`],
      [`http://127.0.0.1:${plain.port}/`],
      [`https://127.0.0.1:${secure.port}/`],
    ];
    for (const args of attempts)
      expect((await sandbox.curl(...args)).stdout, args.join(" ")).toContain("PRIVATE_ADDRESS");
    expect(await raw(`GET http://0x7f.1:${plain.port}/ HTTP/1.0\r\n\r\n`)).toContain("PRIVATE_ADDRESS");
    expect([plain.connections(), secure.connections()]).toEqual(before);
  });

  test.each(["--http1.1", "--http2"])("an upstream's certificate is verified (%s)", async (version) => {
    expect((await sandbox.curl(version, "https://stranger.test/")).stdout).toMatch(
      /UPSTREAM_FAILED.*(certificate|signature)/,
    );
    expect((await sandbox.curl(version, "https://misnamed.test/")).stdout).toMatch(/UPSTREAM_FAILED.*does not match/);
    expect([...stranger.requests, ...misnamed.requests]).toEqual([]);
  });

  test("another Host header, a look-alike name or a redirect never carries the secret elsewhere", async () => {
    const header = `authorization: Bearer ${PLACEHOLDER}`;
    await sandbox.curl("-H", header, "-H", "host: service.test", "https://other.test/a");
    await sandbox.curl("-H", header, "--http1.1", "--request-target", "https://service.test/b", "https://other.test/");
    await sandbox.curl("-H", header, "https://service.test.evil.test/c");
    secure.handlers["/away"] = (_, response) => response.writeHead(302, { location: "https://other.test/d" }).end();
    await sandbox.curl("-H", header, "--location-trusted", "https://service.test/away");
    expect(plain.requests.slice(-4).map(({ url, headers }) => [url, headers.authorization])).toEqual(
      ["/other/a", "/other/b", "/evil/c", "/other/d"].map((url) => [url, `Bearer ${PLACEHOLDER}`]),
    );

    await sandbox.curl("-H", header, "-H", "host: other.test", "--http1.1", "https://SERVICE.test./e");
    expect(secure.requests.at(-1).headers).toMatchObject({
      host: `127.0.0.1:${secure.port}`,
      authorization: `Bearer ${KEY}`,
    });
  });

  test("a path cannot climb out of its route", async () => {
    await sandbox.curl("--path-as-is", "https://other.test/../%2E%2e/anthropic/x");
    expect(plain.requests.at(-1).url).toBe("/other/anthropic/x");
  });

  test("a secret goes over plain HTTP only by a route, and only in its named header", async () => {
    const refused = await sandbox.send(`http://www.allowed.test:${plain.port}/`, withKey);
    expect([refused.status, refused.json.code]).toEqual([403, "SECRET_NEEDS_TLS"]);
    const headers = { ...withKey.headers, "x-note": PLACEHOLDER };
    await sandbox.send(`http://plain.test/${PLACEHOLDER}?q=${PLACEHOLDER}`, {
      method: "POST",
      headers,
      body: PLACEHOLDER,
    });
    expect(plain.requests.at(-1)).toMatchObject({
      url: `/${PLACEHOLDER}?q=${PLACEHOLDER}`,
      headers: { authorization: `Bearer ${KEY}`, "x-note": PLACEHOLDER },
      body: PLACEHOLDER,
    });
  });

  test("malformed requests get a 4xx, and the proxy goes on", async () => {
    for (const line of [
      "CONNECT :443",
      "CONNECT a.test:0",
      "CONNECT a@b.test:443",
      "GET http://[::/",
      "GET /",
      "OPTIONS *",
      "?",
    ]) {
      expect(await raw(`${line} HTTP/1.1\r\nconnection: close\r\n\r\n`), line).toMatch(/^HTTP\/1.1 400/);
    }
    expect(await raw(`GET http://plain.test/ HTTP/1.1\r\nx: ${"a".repeat(70_000)}\r\n\r\n`)).toMatch(/^HTTP\/1.1 431/);
    expect((await sandbox.send("https://plain.test/")).status).toBe(200);
  });

  test("a damaged request is answered or dropped, shows no secret, and writes nothing unrecorded", async () => {
    const thread = await rig.thread();
    const head = (method) => `${method} /fuzz?a=b HTTP/1.1\r\nauthorization: Bearer ${PLACEHOLDER}\r\n`;
    const whole = fc.constantFrom(
      `${head("POST")}host: x\r\ncontent-length: 2\r\nconnection: close\r\n\r\nhi`,
      `${head("PUT")}host: x\r\ntransfer-encoding: chunked\r\nconnection: close\r\n\r\n2\r\nhi\r\n0\r\n\r\n`,
      `${head("GET")}host: x\r\nconnection: upgrade, close\r\nupgrade: h2c\r\n\r\n`,
    );
    const damage = fc.array(fc.tuple(fc.nat(), fc.constantFrom(..."\0\r\n :%/\xff9")), { maxLength: 2 });
    const before = plain.requests.length;
    const sendDamaged = async (request, changes) => {
      const bytes = [...request];
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
      // A request that the damage left unfinished ends when its client does.
      const socket = connect(thread.port, "127.0.0.1").setTimeout(1000, () => socket.end());
      socket.write(`CONNECT plain.test:80 HTTP/1.1\r\n\r\n${bytes.join("")}`, "latin1");
      const answer = await text(socket);
      expect(answer.replace(/^.*Established\r\n\r\n/, "")).toMatch(/^($|HTTP\/1.1 \d{3} )/);
      expect(answer).not.toContain(KEY);
    };
    const samples = fc.sample(fc.tuple(whole, damage), { seed: 7, numRuns: 100 });
    await Promise.all(samples.map((sample) => sendDamaged(...sample)));
    expect((await thread.send("https://plain.test/fuzz", { method: "POST" })).status).toBe(200);
    const written = plain.requests.slice(before).filter(({ method }) => method !== "GET");
    expect((await thread.writes()).length).toBeGreaterThanOrEqual(written.length);
  });
});

describe("protocols", () => {
  test("HTTP/2 is spoken upstream if both ends do, and translated if not", async () => {
    const args = ["--http2", "-d", "hello", "-w", " %{http_version}"];
    expect((await sandbox.curl(...args, "https://service.test/two")).stdout).toMatch(
      /"httpVersion":"2.0","body":"hello"} 2$/,
    );
    expect((await sandbox.curl(...args, "https://plain.test/two")).stdout).toMatch(
      /"httpVersion":"1.1","body":"hello"} 2$/,
    );
  });

  test("an HTTP/2 stream flows both ways at once, and ends with its trailers", async () => {
    secure.handlers["/duplex"] = (request, response) => {
      response.writeHead(200, { "content-type": "application/grpc" });
      response.addTrailers({ "grpc-status": "0" });
      request.pipe(response);
    };
    const session = await http2Session("service.test");
    const stream = session.request({ ":method": "POST", ":path": "/duplex" });
    for (const word of ["one", "two"]) {
      stream.write(word);
      expect(String((await once(stream, "data"))[0])).toBe(word);
    }
    stream.end();
    expect((await once(stream, "trailers"))[0]["grpc-status"]).toBe("0");
    session.destroy();
  });

  test("an offer to upgrade to anything but a WebSocket is ignored", async () => {
    const { stdout } = await sandbox.curl(
      "-H",
      "connection: upgrade",
      "-H",
      "upgrade: h2c",
      "-d",
      "hello",
      "http://plain.test/h2c",
    );
    expect(JSON.parse(stdout).body).toBe("hello");
    expect(plain.requests.at(-1).headers.upgrade).toBeUndefined();
  });

  test.each(["identity", "gzip"])("each event of a stream arrives before the next is sent (%s)", async (encoding) => {
    let out = null;
    secure.handlers["/events"] = (_, response) => {
      response.writeHead(200, { "content-type": "text/event-stream", "content-encoding": encoding }).flushHeaders();
      out = encoding === "gzip" ? createGzip({ flush: 2 }) : response;
      if (out !== response) out.pipe(response);
    };
    const reader = (await sandbox.fetch("https://service.test/events", withKey)).body.getReader();
    const next = async () => Buffer.from((await reader.read()).value).toString();
    out.write("data: real\n\n");
    expect(await next()).toBe("data: real\n\n");
    out.write(`data: ${KEY.slice(0, 9)}`);
    expect(await next()).toBe("data: ");
    out.end(`${KEY.slice(9)}\n\n`);
    expect(await next()).toBe(`${"*".repeat(KEY.length)}\n\n`);
  });

  test("a WebSocket carries the secret, counts as a write, and has its messages masked", async () => {
    const socket = sandbox.webSocket("wss://service.test/socket", withKey.headers);
    await once(socket, "open");
    socket.send("who am I");
    expect((await once(socket, "message"))[0].data).toBe(`Bearer ${"*".repeat(KEY.length)}`);
    socket.send(new Uint8Array(300_000));
    expect((await once(socket, "message"))[0].data.size).toBe(300_000);
    socket.close();
    await once(socket, "close");
    expect(secure.at("/socket")[0].headers.authorization).toBe(`Bearer ${KEY}`);
    expect(await sandbox.writes()).toContainEqual({ method: "GET", host: "service.test", path: "/socket" });
  });

  test.each([
    ["--http1.1", "plain.test"],
    ["--http2", "plain.test"],
    ["--http2", "service.test"],
  ])("an answer that is cut off does not look whole (%s, %s)", async (version, host) => {
    const upstream = host === "plain.test" ? plain : secure;
    for (const cut of [upstream.hangUp, (response) => response.destroy(new Error("failed"))]) {
      upstream.handlers["/cut"] = (_, response) => {
        response.write("part");
        // Long enough for the answer to have begun. If it has not, the 502 is right too.
        setTimeout(cut, 100, response);
      };
      const { code, stdout } = await sandbox.curl(version, `https://${host}/cut`);
      expect(code !== 0 || stdout.includes("UPSTREAM_FAILED")).toBe(true);
    }
  });

  test.each(["plain.test", "service.test"])("an upload that is cut off does not look whole (%s)", async (host) => {
    let upload = null;
    plain.handlers["/half"] = secure.handlers["/half"] = (request) => {
      upload = request.on("error", () => {}).resume();
    };
    const session = await http2Session(host);
    const stream = session.request({ ":method": "POST", ":path": "/half" }).on("error", () => {});
    stream.write("part");
    await expect.poll(() => upload).not.toBeNull();
    stream.destroy(new Error("gone"));
    await expect.poll(() => upload.aborted).toBe(true);
    session.destroy();
  });

  test("a client that leaves takes its upstream request with it", async () => {
    let isClosed = false;
    plain.handlers["/endless"] = (_, response) => response.on("close", () => (isClosed = true)).write("x");
    await (await sandbox.fetch("https://plain.test/endless")).body.cancel();
    await expect.poll(() => isClosed).toBe(true);
  });
});

describe("masking", () => {
  const stars = "*".repeat(KEY.length);

  test.each([
    ["identity", Buffer.from],
    ["gzip", gzipSync],
    ["br", brotliCompressSync],
  ])("an echoed value is hidden in headers and in a body (%s)", async (encoding, encode) => {
    secure.handlers["/echo"] = ({ headers }, response) => {
      const body = encode(`<${headers.authorization}>`);
      const echoed = { "x-seen": headers.authorization, "set-cookie": [`a=${encodeURIComponent(KEY)}`, "b=1"] };
      response.writeHead(200, { ...echoed, "content-encoding": encoding, "content-length": body.length }).end(body);
    };
    const { text, headers } = await sandbox.send("https://service.test/echo", withKey);
    expect(text).toBe(`<Bearer ${stars}>`);
    expect(headers.get("x-seen")).toBe(`Bearer ${PLACEHOLDER}`);
    expect(headers.getSetCookie()).toEqual([`a=${PLACEHOLDER}`, "b=1"]);
  });

  test("Basic credentials are swapped inside, and hidden if echoed", async () => {
    const { stdout } = await sandbox.curl("-u", `git:${PLACEHOLDER}`, "https://service.test/basic");
    expect(secure.requests.at(-1).headers.authorization).toBe(`Basic ${btoa(`git:${KEY}`)}`);
    expect(JSON.parse(stdout).headers.authorization).toMatch(/^Basic \*+=*$/);
  });

  test("a value is hidden even from a request that did not use it", async () => {
    secure.handlers["/stored"] = (_, response) => response.end(`stored ${KEY}`);
    expect((await sandbox.send("https://service.test/stored")).text).toBe(`stored ${stars}`);
  });

  test("only readable encodings are asked for, and text in another is refused", async () => {
    await sandbox.curl("-H", "accept-encoding: zstd, gzip;q=0.5", "https://service.test/offer");
    expect(secure.requests.at(-1).headers["accept-encoding"]).toBe("gzip;q=0.5");
    secure.handlers["/zstd"] = (_, response) => response.writeHead(200, { "content-encoding": "zstd" }).end("x");
    expect((await sandbox.send("https://service.test/zstd")).status).toBe(502);
  });
});

test("every request is audited, with names and never values", async () => {
  await sandbox.send("https://service.test/audited?private=1", { method: "PUT", ...withKey, body: "x" });
  await sandbox.send("https://unlisted.test/audited");
  await expect
    .poll(() => rig.audit({ q: "AUDITED" }))
    .toMatchObject([
      { host: "unlisted.test", method: "GET", status: 403, refusal: "HOST_NOT_ALLOWED", secrets: [] },
      {
        thread_key: sandbox.key,
        execution_id: sandbox.executionId,
        runtime_id: sandbox.runtimeId,
        requester: "UALICE",
        method: "PUT",
        host: "service.test",
        path: "/audited",
        status: 200,
        refusal: null,
        secrets: ["SERVICE_KEY"],
      },
    ]);
  expect(await rig.audit({ secret: "SERVICE_KEY", method: "put", host: "service.test", status: 200 })).toHaveLength(1);
  expect(await rig.audit({ since: "0000-01-01T00:00:00Z", until: "2020-01-01T00:00:00+23:00" })).toEqual([]);

  const all = await rig.audit({ thread_key: sandbox.key, limit: 1000 });
  expect(JSON.stringify(all)).not.toContain("real-");
  const first = (await rig.api.call("GET", "/admin/audit?limit=2")).body;
  expect([...first.entries, ...(await rig.audit({ limit: 2, cursor: first.cursor }))]).toEqual(all.slice(0, 4));
});
