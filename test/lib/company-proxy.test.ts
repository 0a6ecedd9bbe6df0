import fc from "fast-check";
import { expect, test } from "vitest";
import { proxyFor, readCompanyProxy } from "../../lib/company-proxy.ts";

const isDirect = (NO_PROXY, host, port = 443) =>
  !proxyFor(readCompanyProxy({ https_proxy: "proxy.example:3128", NO_PROXY }), { host, port, isTls: true });

test.each([
  ["", "127.0.0.9", true],
  ["*", "a.example", true],
  ["b.example, .Corp.example", "git.corp.example", true],
  ["*.corp.example", "corp.example", true],
  ["corp.example", "notcorp.example", false],
  ["corp.example:8443", "corp.example", false],
  ["corp.example:443", "corp.example", true],
  ["10.0.0.0/8", "10.2.3.4", true],
  ["10.0.0.0/8", "11.2.3.4", false],
  ["[fd00::1]:443", "fd00::1", true],
  ["3.4", "1.2.3.4", false],
])("NO_PROXY=%s: is %s reached directly? %s", (list, host, expected) => {
  expect(isDirect(list, host)).toBe(expected);
});

test("no list stops a request", () => {
  const entry = fc.oneof(
    fc.string(),
    fc.tuple(fc.ipV4(), fc.nat(999)).map((pair) => pair.join("/")),
  );
  fc.assert(
    fc.property(fc.array(entry), fc.oneof(fc.ipV4(), fc.ipV6(), fc.domain()), (entries, host) => {
      expect(isDirect(entries.join(), host)).toBeTypeOf("boolean");
    }),
    { seed: 1 },
  );
});

test("a proxy of another kind is refused, without its login", () => {
  expect(() => readCompanyProxy({ HTTPS_PROXY: "socks5://me:hidden@proxy.example" })).toThrow(
    /^HTTPS_PROXY must(?!.*hidden)/,
  );
});
