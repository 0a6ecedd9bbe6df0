import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { previewOf } from "../../protocol/proxy/preview.ts";
import { routedPath } from "../../protocol/proxy/routes.ts";
import { judgeRequest } from "../../protocol/proxy/rules.ts";
import { Mask } from "../../protocol/secrets/mask.ts";
import { parseTarget } from "../../proxy/http/target.ts";
import { isPublicAddress, publicOnly } from "../../proxy/policy/addresses.ts";
import { classify } from "../../proxy/policy/classify.ts";
import { readStartup, startupPacket } from "../../proxy/postgres/wire.ts";
import { Refusal } from "../../proxy/refusal.ts";
import { applySecrets } from "../../proxy/secrets/apply.ts";
import { maskFrames } from "../../proxy/secrets/mask-frames.ts";

const check = (property) => fc.assert(property, { seed: 7, numRuns: 300 });
const cuts = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 });

function inPieces(bytes, sizes) {
  const pieces = [];
  for (let at = 0; at < bytes.length; at += pieces.at(-1).length) {
    pieces.push(bytes.subarray(at, at + sizes[pieces.length % sizes.length]));
  }
  return Readable.from(pieces, { objectMode: false });
}

describe("addresses", () => {
  test("only public ones pass", () => {
    const closed = `0.0.0.0 10.0.0.1 100.64.0.1 127.0.0.1 127.9.9.9 168.63.129.16 169.254.169.254 172.16.0.1 172.31.255.255
      192.0.0.192 192.168.1.1 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 ::7f00:1 ::ffff:10.0.0.1 ::ffff:7f00:1
      64:ff9b::a00:1 64:ff9b:1::808:808 2002:7f00:1:: 2001::1 fc00::1 fd00:ec2::254 fe80::1 fec0::1 ff02::1 nonsense`;
    expect(closed.split(/\s+/).filter(isPublicAddress)).toEqual([]);
    const open = ["8.8.8.8", "172.32.0.1", "2606:4700::1111", "::ffff:8.8.8.8", "64:ff9b::808:808"];
    expect(open.filter(isPublicAddress)).toEqual(open);
  });

  test("of a name's addresses, only the public ones are offered for dialling", () => {
    const found = [
      { address: "10.0.0.1", family: 4 },
      { address: "8.8.8.8", family: 4 },
    ];
    const answers = [];
    const lookup = publicOnly((_host, _options, done) => done(null, found));
    for (const options of [{ all: true }, {}]) lookup("mixed.test", options, (...answer) => answers.push(answer));
    expect(answers).toEqual([
      [null, [found[1]]],
      [null, "8.8.8.8", 4],
    ]);
  });
});

describe("requests", () => {
  const target = (url) => parseTarget({ url, headers: {} }, undefined);

  test("a host has one spelling", () => {
    const urls = ["http://API.Example.COM./", "http://2130706433/", "http://[0:0::1]:8080/", "http://b%C3%BCcher.test"];
    expect(urls.map((url) => target(url).host)).toEqual(["api.example.com", "127.0.0.1", "::1", "xn--bcher-kva.test"]);
  });

  test("any request line gives a clean target or a 400", () => {
    const piece = fc.oneof(
      fc.constantFrom("/", "..", ".", "%2e", "%", "@", ":", "[", "]", "?", "#", "\\", "a.test", "80"),
      fc.string({ unit: "binary", maxLength: 3 }),
    );
    check(
      fc.property(fc.constantFrom("", "http://", "https://a.test"), fc.array(piece), (start, pieces) => {
        try {
          const { host, port, path, query } = target(start + pieces.join(""));
          expect(host).toMatch(/^[a-z\d_.:-]+$/);
          expect(port).toBeLessThan(65_536);
          expect(path + query).toMatch(/^\/[\x21-\x7e]*$/);
          expect(path).not.toMatch(/\/(\.|%2e){1,2}(\/|$)/i);
        } catch (error) {
          if (!(error instanceof Refusal)) throw error;
          expect(error.status).toBe(400);
        }
      }),
    );
  });

  test.each([
    ["GET", "https://a.test/", {}, false],
    ["POST", "https://api.anthropic.com/v1/messages", {}, false],
    ["POST", "https://api.anthropic.com/v1/messages/../files", {}, true],
    ["POST", "https://a.test/v1/messages", {}, true],
    [
      "POST",
      "https://a.test/r.git/git-upload-pack",
      { "content-type": "application/x-git-upload-pack-request" },
      false,
    ],
    ["POST", "https://a.test/r.git/git-upload-pack", { "content-type": "application/json" }, true],
    [
      "POST",
      "https://a.test/r.git/git-receive-pack",
      { "content-type": "application/x-git-upload-pack-request" },
      true,
    ],
    ["GET", "https://a.test/", { "x-http-method-override": "delete" }, true],
    ["GET", "https://a.test/?_method=DELETE", {}, true],
    ["GET", "https://a.test/?%24httpMethod=DELETE", {}, true],
  ])("%s %s with %j is a write: %s", async (method, url, headers, isWrite) => {
    expect((await classify(target(url), { method, headers, isWebSocket: false }, [])).isWrite).toBe(isWrite);
  });

  test("a base URL that ends in /v1 is not given a second one", () => {
    const route = { url: "http://gateway/openai/v1/", replaces: "/v1" };
    expect(["/v1/models", "/v1", "/v10"].map((path) => routedPath(route, path))).toEqual([
      "/openai/v1/models",
      "/openai/v1",
      "/openai/v10",
    ]);
  });
});

describe("rules", () => {
  const judge = (rules, method, path) =>
    judgeRequest(
      rules.map((rule) => ({ host: "*.test", ...rule })),
      { host: "a.test", methods: [method], path },
    ).action;
  const merge = [{ path: "/repos/*/pulls/*/merge", action: "deny" }];

  test("no respelling of a path slips past a rule", () => {
    const hex = (letter) => letter.charCodeAt(0).toString(16);
    const spellings = (letter) => fc.constantFrom(letter, letter.toUpperCase(), `%${hex(letter)}`, `%25${hex(letter)}`);
    const slash = fc.constantFrom(
      "/",
      "//",
      "/./",
      "/x/../",
      "/%2e/",
      "/x/%2E%2E/",
      "%2f",
      "\\",
      "%5C",
      ";v=1/",
      "/x/..;/",
    );
    const parts = [..."/repos/a/pulls/1/merge"].map((letter) => (letter === "/" ? slash : spellings(letter)));
    check(
      fc.property(fc.tuple(...parts), fc.constantFrom("", "/", "/.", ";x", "%20", "%00.png"), (path, ending) => {
        expect(judge(merge, "PUT", `/${path.join("")}${ending}`)).toBe("deny");
      }),
    );
  });

  test("a wildcard covers one segment, even with an encoded slash in it; ** covers any number", () => {
    expect(judge(merge, "PUT", "/repos/group%2Fproject/pulls/1/merge")).toBe("deny");
    expect(judge(merge, "PUT", "/repos/a/b/pulls/1/merge")).toBe("allow");
    const under = [{ path: "/admin/**", action: "deny" }];
    expect(["/admin", "/admin/a/b", "/administer"].map((path) => judge(under, "GET", path))).toEqual([
      "deny",
      "deny",
      "allow",
    ]);
  });

  test.each(["..;", "%252e%252e", "..%20"])("a server may take %s as a name, so it climbs out of no rule", (dots) => {
    expect(judge([{ path: "/admin/**", action: "deny" }], "PUT", `/admin/${dots}/x`)).toBe("deny");
    const onlyPublic = [{ path: "/public/**", action: "allow" }, { action: "deny" }];
    expect(judge(onlyPublic, "PUT", `/private/${dots}/public`)).toBe("deny");
  });

  test("the first match decides, and an exception cannot be worn as a disguise", () => {
    const rules = [
      { path: "/public/**", action: "allow" },
      { methods: ["GET"], action: "ask" },
    ];
    expect(judge(rules, "GET", "/public/a")).toBe("allow");
    expect(judge(rules, "HEAD", "/private")).toBe("ask");
    expect(judge(rules, "POST", "/private")).toBe("allow");
    expect(judge(rules, "GET", "/private/..%2Fpublic")).toBe("ask");
    expect(judge(rules, "GET", "/public/..%2Fprivate")).toBe("ask");
  });
});

describe("masking", () => {
  const word = (lengths) => fc.string({ unit: fc.constantFrom("a", "b", "é"), ...lengths });
  const values = fc.array(word({ minLength: 6, maxLength: 9 }), { minLength: 1, maxLength: 3 });
  const bodyOf = (secrets, fillers) =>
    fillers.map((filler, index) => filler + secrets[index % secrets.length]).join("");

  test("however a body is cut, no value survives and the result is the same", () =>
    check(
      fc.asyncProperty(values, fc.array(word()), word(), cuts, async (secrets, fillers, tail, sizes) => {
        const mask = new Mask(secrets.map((secret) => [secret, ""]));
        const body = Buffer.from(bodyOf(secrets, fillers) + tail);
        const masked = await buffer(inPieces(body, sizes).pipe(mask.stream()));
        expect(masked.toString()).toBe(mask.text(body.toString()));
        expect(masked.length).toBe(body.length);
        for (const secret of secrets) expect(masked.includes(secret)).toBe(false);
      }),
    ));

  test("WebSocket frames keep their shape, however they are cut", () =>
    check(
      fc.asyncProperty(
        values,
        fc.array(fc.array(word(), { maxLength: 12 }), { maxLength: 4 }),
        cuts,
        async (secrets, messages, sizes) => {
          const mask = new Mask(secrets.map((secret) => [secret, ""]));
          const framed = (text) => {
            const size = Buffer.byteLength(text);
            return Buffer.concat([
              Buffer.from(size < 126 ? [0x81, size] : [0x81, 126, size >> 8, size & 255]),
              Buffer.from(text),
            ]);
          };
          const texts = messages.map((fillers) => bodyOf(secrets, fillers));
          const masked = await buffer(inPieces(Buffer.concat(texts.map(framed)), sizes).pipe(maskFrames(mask)));
          expect(masked).toEqual(Buffer.concat(texts.map((text) => framed(mask.text(text)))));
        },
      ),
    ));

  test("a value is found in JSON, in a URL and in base64", () => {
    const value = 'p/ss "word"+1';
    const echoes = [
      JSON.stringify(value).slice(1, -1),
      'p\\/ss \\"word\\"+1',
      encodeURIComponent(value),
      "p%2Fss+%22word%22%2B1",
      btoa(value),
    ];
    for (const echo of echoes) expect(new Mask([[value, ""]]).text(echo)).toMatch(/^\*+=*$/);
  });

  test("a value is found as the proxy itself spelt it in a path and a query", () => {
    const value = "123:ab/c+d";
    const secret = { kind: "replace", placeholder: "KEY", value, mask: [value], matchHeaders: [] };
    const outgoing = { path: "/botKEY/send", query: "?key=KEY", headers: {} };
    applySecrets([{ ...secret, matchPath: true, matchQuery: true }], outgoing);
    expect(outgoing.path).toBe("/bot123:ab%2Fc%2Bd/send");
    expect(Mask.of([secret]).header(outgoing.path + outgoing.query)).toBe("/botKEY/send?key=KEY");
  });

  test("a preview is bounded, and hides Bobbin's tokens and invisible text", () => {
    expect(previewOf("a sbx1.abc.def \u202Eb\0\n", 20)).toBe("a sbx1.*** \uFFFDb\uFFFD\n");
    expect(previewOf("é".repeat(5000), 10_000)).toMatch(/^é{900,1000}… \[10000 bytes in all]$/);
  });
});

describe("Postgres start-up", () => {
  test("parameters survive any cutting, and what follows is left unread", () => {
    const field = (minLength) => fc.string({ unit: "grapheme", minLength, maxLength: 8 });
    return check(
      fc.asyncProperty(fc.array(fc.tuple(field(1), field(0))), cuts, async (pairs, sizes) => {
        const parameters = new Map(pairs);
        const stream = inPieces(Buffer.concat([startupPacket(196_608, parameters), Buffer.from("next")]), sizes);
        expect(await readStartup(stream)).toEqual({ kind: "start", version: 196_608, parameters });
        expect(String(await buffer(stream))).toBe("next");
      }),
    );
  });

  test("a damaged packet is parsed or refused, and never hangs", () => {
    const packet = startupPacket(
      196_608,
      new Map([
        ["user", "DB"],
        ["database", "DB"],
      ]),
    );
    const damage = fc.array(fc.tuple(fc.nat(packet.length - 1), fc.constantFrom(0, 1, 3, 65, 255)), { maxLength: 4 });
    return check(
      fc.asyncProperty(damage, fc.nat(4), cuts, async (changes, missing, sizes) => {
        const bytes = Buffer.from(packet);
        for (const [at, byte] of changes) bytes[at] = byte;
        const outcome = await readStartup(inPieces(bytes.subarray(0, bytes.length - missing), sizes)).catch(
          (error) => error,
        );
        expect(outcome.kind ?? outcome.message).toMatch(/^(start$|The Postgres packet|it closed early)/);
      }),
    );
  });
});

test("a refusal is written where each client shows it", () => {
  const shownTo = (agent) => new Refusal(403, "HOST_NOT_ALLOWED", "No.").shownTo(agent);
  expect(JSON.parse(shownTo("npm/10.8.2 node/v20").body).error).toBe("Bobbin's proxy: No.");
  expect(Object.keys(JSON.parse(shownTo("curl/8").body))).toEqual(["code", "message"]);
  expect(shownTo("git/2.39").type).toBe("text/plain");
});
